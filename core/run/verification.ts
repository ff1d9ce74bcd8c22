// A verification runs on the same workflow as a release, and the name of its pipeline tells the two apart.

/** No other pipeline's name has a slash, since each comes from the name of a file or a folder. */
const PREFIX = 'verify/';

export const verificationName = (pipeline: string): string => PREFIX + pipeline;

/** Takes the name of a pipeline, or a workflow id, which begins with that name. */
export const isVerification = (name: string): boolean => name.startsWith(PREFIX);
