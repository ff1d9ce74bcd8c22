import { faultSuite } from '../../faults/suite';

faultSuite([1, 2, 3, 4, 5, 6]);
