import { API_KEY } from './other-credentials/api-key.js';
import { CLIENT, OPAQUE_RESOURCE } from './provider/embedded-provider.js';

/** The commands need only curl and sed, and have no comments among them, so they paste into any POSIX shell. */
export function instructions(issuer: string, api: string, web: string): string {
  const token = (scope: string): string =>
    `$(curl -s -u ${CLIENT.id}:${CLIENT.secret} -d grant_type=client_credentials -d scope=${scope} ${issuer}/token | sed 's/.*"access_token":"\\([^"]*\\)".*/\\1/')`;
  const curl = `curl -s -w ' -> %{http_code}\\n'`;
  return `
Web app          ${web}   <- open this, and log in with any name
OpenID provider  ${issuer}
Messages API     ${api}/messages
Its Swagger UI   ${api}/docs/

To try the API alone, paste these into another terminal.
They answer 401 (no token), 200, 403 (wrong scope), 201, 403 (someone else's message) and 204.

  READ=${token('message:read')}
  WRITE=${token('message:write')}

  ${curl} ${api}/messages
  ${curl} -H "Authorization: Bearer $READ" ${api}/messages
  ${curl} -H "Authorization: Bearer $READ" -d text=Hello ${api}/messages
  ${curl} -H "Authorization: Bearer $WRITE" -d text=Hello ${api}/messages
  ${curl} -H "Authorization: Bearer $WRITE" -X DELETE ${api}/messages/1
  ${curl} -H "Authorization: Bearer $WRITE" -X DELETE ${api}/messages/2

The API takes opaque tokens too. These answer 200, and 401 once the token is revoked.

  OPAQUE=${token(`message:read -d resource=${OPAQUE_RESOURCE}`)}
  ${curl} -H "Authorization: Bearer $OPAQUE" ${api}/messages
  curl -s -u ${CLIENT.id}:${CLIENT.secret} -d "token=$OPAQUE" ${issuer}/token/revocation
  ${curl} -H "Authorization: Bearer $OPAQUE" ${api}/messages

The API calls an archive service: for the caller by token exchange (201), and for itself by client credentials (200).

  ${curl} -H "Authorization: Bearer $WRITE" -X POST ${api}/messages/1/archive
  ${curl} -H "Authorization: Bearer $READ" ${api}/messages/archive

Other credentials: an API key by a custom filter (200, 401), and a password by a Passport strategy (200, 401).

  ${curl} -H "X-API-Key: ${API_KEY}" ${api}/messages
  ${curl} -H "X-API-Key: wrong" ${api}/messages
  ${curl} -d username=legacy-user -d password=legacy-password ${api}/whoami
  ${curl} -d username=legacy-user -d password=wrong ${api}/whoami

Press Ctrl-C to stop.`;
}
