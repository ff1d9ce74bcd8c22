import { faultSuite } from '../../faults/suite';

// Six of the quicker faults, over all the pipelines.
faultSuite([1, 2, 3, 4, 5, 21]);
