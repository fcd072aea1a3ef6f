import { CLIENT } from './provider/embedded-provider.js';

/** Only commands and blank lines follow the heading, so the whole block can be pasted into any POSIX shell. */
export function instructions(issuer: string, api: string): string {
  const token = (scope: string): string =>
    `$(curl -s -u ${CLIENT.id}:${CLIENT.secret} -d grant_type=client_credentials -d scope=${scope} ${issuer}/token | sed 's/.*"access_token":"\\([^"]*\\)".*/\\1/')`;
  const curl = `curl -s -w ' -> %{http_code}\\n'`;
  return `
OpenID provider  ${issuer}
Messages API     ${api}/messages

Paste these into another terminal.
They answer 401 (no token), 200, 403 (wrong scope), 201, 403 (someone else's message) and 204.

  READ=${token('message:read')}
  WRITE=${token('message:write')}

  ${curl} ${api}/messages
  ${curl} -H "Authorization: Bearer $READ" ${api}/messages
  ${curl} -H "Authorization: Bearer $READ" -d text=Hello ${api}/messages
  ${curl} -H "Authorization: Bearer $WRITE" -d text=Hello ${api}/messages
  ${curl} -H "Authorization: Bearer $WRITE" -X DELETE ${api}/messages/1
  ${curl} -H "Authorization: Bearer $WRITE" -X DELETE ${api}/messages/2

Press Ctrl-C to stop.`;
}
