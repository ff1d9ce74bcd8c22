import { index, partitionBy, publish, sequence } from '../../index';
import { mygene } from './mygene';
import { nestSamples } from './nest-samples';
import { readObservations } from './read-observations';

export default sequence(readObservations, partitionBy('gene'), nestSamples, mygene, index(), publish);
