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
/** The most Retry-After pauses that one request waits out before the attempt fails. */
const MAX_PAUSES = 5;
/** These statuses mean that the service, or a gateway in front of it, gave up waiting. */
const TIMEOUTS = [408, 504];
const REDIRECTS = [301, 302, 303, 307, 308];

/** Settings to spread into those of a processor that calls a web service. */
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
  /** A bearer token. Take it from a setting that is marked `secret`. */
  readonly token?: string;
  readonly requestsPerSecond?: number;
  readonly requestTimeoutSeconds?: number;
  /** The setting that makes replies smaller, if there is one, for the advice after a timeout. */
  readonly pageSizeFlag?: string;
}

export interface WebRequest<T> {
  /** A body makes the request a POST, of a form for `URLSearchParams` and otherwise of JSON. It may be sent twice. */
  readonly body?: unknown;
  /** The shape that the reply must have. */
  readonly reply: z.ZodType<T>;
  /** The value to return for a 404. If this is not set, a 404 is an error. */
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

/** A client for a JSON service. It waits out a short Retry-After, and leaves all other retries to Temporal. */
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
    const named = this.serviceNameOf(url);
    const quoteReply = (): string => `The reply for ${url.pathname} is ${excerpt(bytes.toString('utf8', 0, 1000))}.`;
    const { pageSizeFlag } = this.options;
    if (pageSizeFlag && TIMEOUTS.includes(response.status)) {
      const problem = `${named.server} timed out, with HTTP ${response.status}.`;
      throw new TransientError(problem, `If this keeps happening, lower ${pageSizeFlag}.`, { detail: quoteReply() });
    }
    if (!response.ok) throw refusal(named, response.status, this.address.owns(url), quoteReply());

    const wrongAnswer = (problem: string, detail: string): TerminalError =>
      new TerminalError(`${named.server} ${problem}.`, `Check that ${named.flag} is the service's API.`, { detail });
    let value: unknown;
    try {
      value = parseWithBigints(new TextDecoder('utf-8', { fatal: true }).decode(bytes));
    } catch {
      throw wrongAnswer('did not answer with JSON in UTF-8', quoteReply());
    }
    const checked = reply.safeParse(value);
    if (checked.success) return { value: checked.data, url };
    const issues = z.prettifyError({ issues: checked.error.issues.slice(0, 3) });
    throw wrongAnswer('answered with JSON of another shape', `${issues}\n${quoteReply()}`);
  }

  private serviceNameOf(url: URL): ServiceName {
    return { server: this.address.owns(url) ? this.address.name : url.host, flag: this.options.flag };
  }

  /**
   * Follows redirects by hand, so that each hop is rate-limited and gets credentials only if it is the service's own.
   */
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
      if (!timeout.aborted) throw unreachable(this.serviceNameOf(url), error);
      const { pageSizeFlag } = this.options;
      throw new TransientError(
        `${this.serviceNameOf(url).server} did not answer within ${seconds} seconds.`,
        `Check the service, ${pageSizeFlag ? `lower ${pageSizeFlag}, ` : ''}or raise --request-timeout-seconds.`,
      );
    }
  }
}
