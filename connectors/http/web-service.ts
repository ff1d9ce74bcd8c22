import { z } from 'zod';
import type { Task } from '../../core/context';
import { TerminalError, TransientError } from '../../core/errors';
import { parseWithBigints } from '../../runtime/json/exact';
import { toJson } from '../../runtime/json/encode';
import { excerpt } from '../../runtime/text/problems';
import { Address, resolveLink } from './address';
import { isTransient, refusal, unreachable, type ServiceName } from './errors';
import { paceOf, retryAfterSeconds } from './pace';

const DEFAULT_TIMEOUT_SECONDS = 120;
const MAX_REDIRECTS = 10;
/** After so many pauses for one request, the attempt ends. */
const MAX_PAUSES = 5;
/** The service, or a gateway before it, gave up waiting. */
const TIMEOUTS = [408, 504];
const REDIRECTS = [301, 302, 303, 307, 308];

/** To spread into the settings of a processor that calls a web service. */
export const webSettings = {
  requestsPerSecond: z.number().positive().optional().describe('the most that a worker sends to one web service'),
  requestTimeoutSeconds: z
    .number()
    .positive()
    .max(300)
    .optional()
    .describe(`for the whole reply of a web service (default: ${DEFAULT_TIMEOUT_SECONDS})`),
};

/** Where a web service is, and how it may be asked. */
export interface WebServiceOptions {
  /** The base URL. A user name and password in it are sent as basic authentication. */
  readonly url: string;
  /** The setting that holds `url`, such as `--source`, for the advice in errors. */
  readonly flag: string;
  /** Sent as a bearer token. Take it from a setting marked `secret`. */
  readonly token?: string;
  readonly requestsPerSecond?: number;
  readonly requestTimeoutSeconds?: number;
  /** The setting that makes replies smaller, if there is one, for the advice after a timeout. */
  readonly pageSizeFlag?: string;
}

export interface WebRequest<T> {
  /** Makes the request a POST: of a form if it is `URLSearchParams`, and else of JSON. It may be sent again. */
  readonly body?: unknown;
  /** The shape that the reply must have. */
  readonly reply: z.ZodType<T>;
  /** What a 404 stands for. Without it, a 404 is an error. */
  readonly ifNotFound?: NoInfer<T>;
}

export interface Reply<T> {
  readonly value: T;
  /** Where the reply came from, after any redirects. */
  readonly url: URL;
}

interface Exchange {
  readonly response: Response;
  readonly bytes: Buffer;
  readonly url: URL;
}

/** A JSON service. Of all failures it waits out only a short Retry-After: trying again is Temporal's job. */
export class WebService {
  readonly address: Address;

  constructor(
    private readonly task: Task,
    private readonly options: WebServiceOptions,
  ) {
    this.address = new Address(options.url, options.token, options.flag);
  }

  /** The checked reply from a path below the base URL. An integer beyond 2^53 comes as a `bigint`. */
  async json<T>(path: string, request: WebRequest<T>): Promise<T> {
    return (await this.request(this.address.at(path), request)).value;
  }

  async request<T>(target: URL, { body, reply, ifNotFound }: WebRequest<T>): Promise<Reply<T>> {
    const { response, bytes, url } = await this.follow(target, body);
    if (response.status === 404 && ifNotFound !== undefined) return { value: ifNotFound, url };
    const named = this.named(url);
    const quoted = (): string => `The reply for ${url.pathname} is ${excerpt(bytes.toString('utf8', 0, 1000))}.`;
    const { pageSizeFlag } = this.options;
    if (pageSizeFlag && TIMEOUTS.includes(response.status)) {
      const problem = `${named.server} timed out, with HTTP ${response.status}.`;
      throw new TransientError(problem, `If this keeps happening, lower ${pageSizeFlag}.`, { detail: quoted() });
    }
    if (!response.ok) throw refusal(named, response.status, this.address.owns(url), quoted());

    const wrongAnswer = (problem: string, detail: string): TerminalError =>
      new TerminalError(`${named.server} ${problem}.`, `Check that ${named.flag} is the service's API.`, { detail });
    let value: unknown;
    try {
      value = parseWithBigints(new TextDecoder('utf-8', { fatal: true }).decode(bytes));
    } catch {
      throw wrongAnswer('did not answer with JSON in UTF-8', quoted());
    }
    const checked = reply.safeParse(value);
    if (checked.success) return { value: checked.data, url };
    const issues = z.prettifyError({ issues: checked.error.issues.slice(0, 3) });
    throw wrongAnswer('answered with JSON of another shape', `${issues}\n${quoted()}`);
  }

  private named(url: URL): ServiceName {
    return { server: this.address.owns(url) ? this.address.name : url.host, flag: this.options.flag };
  }

  /** Redirects are followed here, so that each hop is paced and is given credentials by the one rule. */
  private async follow(url: URL, body: unknown, redirects = 0): Promise<Exchange> {
    const exchange = await this.sendPaced(url, body);
    const { status, headers } = exchange.response;
    const location = headers.get('location');
    if (!REDIRECTS.includes(status) || location === null) return exchange;
    if (redirects === MAX_REDIRECTS) {
      throw new TerminalError(`${this.address.name} redirects without end.`, `Check ${this.options.flag}.`);
    }
    return this.follow(resolveLink(location, url), status === 303 ? undefined : body, redirects + 1);
  }

  private async sendPaced(url: URL, body: unknown): Promise<Exchange> {
    const pace = await this.task.context.use(paceOf(url));
    for (let pauses = 0; ; pauses++) {
      await pace.takeTurn(this.options.requestsPerSecond ?? Infinity, this.task.signal);
      const exchange = await this.send(url, body);
      const { status, headers } = exchange.response;
      const seconds = isTransient(status) ? retryAfterSeconds(headers) : undefined;
      if (seconds !== undefined) pace.pause(seconds);
      if (seconds === undefined || pauses === MAX_PAUSES) return exchange;
    }
  }

  private async send(url: URL, body: unknown): Promise<Exchange> {
    const seconds = this.options.requestTimeoutSeconds ?? DEFAULT_TIMEOUT_SECONDS;
    const timeout = AbortSignal.timeout(Math.ceil(seconds * 1000));
    const signed = this.address.signed(url);
    const isJson = body !== undefined && !(body instanceof URLSearchParams);
    const init: RequestInit = {
      method: body === undefined ? 'GET' : 'POST',
      headers: { accept: 'application/json', ...(isJson && { 'content-type': 'application/json' }), ...signed.headers },
      body: isJson ? toJson(body) : body,
      redirect: 'manual',
      signal: AbortSignal.any([this.task.signal, timeout]),
    };
    try {
      const response = await fetch(signed.url, init);
      return { response, bytes: Buffer.from(await response.arrayBuffer()), url };
    } catch (error) {
      this.task.signal.throwIfAborted();
      if (!timeout.aborted) throw unreachable(this.named(url), error);
      const { pageSizeFlag } = this.options;
      throw new TransientError(
        `${this.named(url).server} did not answer within ${seconds} seconds.`,
        `Check the service, ${pageSizeFlag ? `lower ${pageSizeFlag}, ` : ''}or raise --request-timeout-seconds.`,
      );
    }
  }
}
