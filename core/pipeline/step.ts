/** Receives what a step produced. A task has one only when the run was asked to dump its steps. */
export type Dump = (description: string, produced: unknown) => void;

export interface StepDefinition<In, Out> {
  readonly description: string;
  /** A pure function. */
  readonly handler: (input: In) => Out;
  /** Runs after the handler. By default it hands the whole output to `dump`, if there is one. */
  readonly posthandler?: (output: Out, dump?: (produced: unknown) => void) => void;
}

/** The smallest unit of a transform. */
export interface Step<In, Out> {
  readonly description: string;
  readonly run: (input: In, dump?: Dump) => Out;
  readonly andThen: <Next>(next: Step<Out, Next>) => Step<In, Next>;
}

function makeStep<In, Out>(description: string, run: Step<In, Out>['run']): Step<In, Out> {
  return {
    description,
    run,
    andThen: (next) =>
      makeStep(`${description}; ${next.description}`, (input: In, dump) => next.run(run(input, dump), dump)),
  };
}

/**
 * Names a pure function, so that `--dump-steps` can show what it produced.
 *
 * @example
 * ```ts
 * import { step } from 'centric-etl';
 *
 * const trim = step({ description: 'Trim', handler: (text: string) => text.trim() });
 * const count = step({ description: 'Count the letters', handler: (text: string) => text.length });
 * trim.andThen(count).run(' word '); // 4
 * ```
 */
export function step<In, Out>({
  description,
  handler,
  posthandler = (output, dump) => dump?.(output),
}: StepDefinition<In, Out>): Step<In, Out> {
  return makeStep(description, (input, dump) => {
    const output = handler(input);
    posthandler(output, dump && ((produced) => dump(description, produced)));
    return output;
  });
}

/** Joins steps that all take and give one type. */
export function chain<T>(first: Step<T, T>, ...rest: readonly Step<NoInfer<T>, NoInfer<T>>[]): Step<T, T> {
  return rest.reduce((joined, next) => joined.andThen(next), first);
}
