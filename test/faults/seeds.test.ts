import { faultSuite } from './suite';

faultSuite(process.env.FAULT_SEEDS.split(',').map(Number));
