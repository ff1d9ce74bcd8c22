import { faultSuite } from '../../faults/suite';

// A quick fault for each pipeline.
faultSuite([1, 2, 3, 4]);
