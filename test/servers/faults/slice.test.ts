import { faultSuite } from '../../faults/suite';

// Five of the quicker faults, over all the pipelines.
faultSuite([1, 2, 3, 4, 21]);
