import { flatSettings } from '../../../../releases/mappings/mappings';
import { startProxy } from '../../../support/proxy';

export const reply = (body, status = 200) => ({ status, body: JSON.stringify(body) });
export const refusal = (status, type, reason = type) => reply({ error: { type, reason }, status }, status);

const PUBLIC_SETTING = /^index\.(hidden|refresh_interval|blocks\.|analysis\.|mapping\.total_fields\.limit)/;

/** Answers as the docs of Elastic Cloud Serverless say, and leaves the rest to a real engine. */
export function serverless(url: string, { tellsVersion = true } = {}) {
  return startProxy(url, async ({ method, path, body, pass }) => {
    if (path === '/') {
      const version = { number: '8.11.0', build_flavor: 'serverless' };
      return tellsVersion ? reply({ version }) : refusal(403, 'security_exception');
    }
    if (/\/_(cluster|nodes|clone|template|stats)\b/.test(path)) return refusal(410, 'api_not_available_exception');
    if (method === 'GET') {
      const { status, body: text } = await pass();
      const hidden = /^(uuid|number_of_\w+|auto_expand_replicas)$/;
      return reply(
        JSON.parse(text, (name, value) => (hidden.test(name) ? undefined : value)),
        status,
      );
    }
    if (method !== 'PUT' || path.includes('/_doc/') || !body.length) return undefined;
    const sent = JSON.parse(body.toString());
    const names = Object.keys(flatSettings(path.endsWith('/_settings') ? sent : sent.settings));
    const refused = names.filter((name) => !PUBLIC_SETTING.test(name));
    if (!refused.length) return undefined;
    return refusal(
      400,
      'illegal_argument_exception',
      `Settings [${refused}] are not available when running in serverless mode`,
    );
  });
}
