import { forEach, index, parallel, sequence } from '../../index';
import { download } from './download/download';
import { fileCentric } from './file-centric';
import { participantCentric } from './participant-centric';
import { participantCommon } from './participant-common';
import { publish, studies } from './studies';
import { studyCentric } from './study-centric';

export default sequence(
  studies,
  forEach(
    'study',
    sequence(
      download,
      participantCommon,
      parallel(participantCentric.andThen(index()), fileCentric.andThen(index())),
      studyCentric.andThen(index()),
    ),
  ),
  publish,
);
