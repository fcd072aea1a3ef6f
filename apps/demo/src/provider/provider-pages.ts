import type { IncomingMessage, ServerResponse } from 'node:http';
import { text } from 'node:stream/consumers';
import type { Configuration, Provider } from 'oidc-provider';
import { html, layout, Markup } from '../pages/layout.js';

const SITE = 'Demo provider';

type Features = NonNullable<Configuration['features']>;

export const logoutPages: Features['rpInitiatedLogout'] = {
  logoutSource(context, form) {
    const question = html`<p>You have left the application. Log out of the provider too?</p>
      ${new Markup(form)}
      <button form="op.logoutForm" name="logout" value="yes">Log out here too</button>
      <button form="op.logoutForm">Stay logged in</button>`;
    context.body = layout(SITE, 'Log out', question);
  },
  postLogoutSuccessSource(context) {
    context.body = layout(SITE, 'Logged out', html``);
  },
};

export const renderError: Configuration['renderError'] = (context, { error, error_description: reason = '' }) => {
  context.type = 'html';
  context.body = layout(SITE, 'That did not work', html`<p>${reason} (${error})</p>`);
};

/** The provider's login form. It believes any name, and grants what the client asks for. */
export async function interact(
  provider: Provider,
  home: string,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const details = await provider.interactionDetails(request, response).catch(() => undefined);
  // The Back button, after a login.
  if (!details) return void response.writeHead(303, { location: home }).end();

  const form = new URLSearchParams(request.method === 'POST' ? await text(request) : '');
  if (form.has('cancel')) return provider.interactionFinished(request, response, { error: 'access_denied' });
  const accountId = form.get('name')?.trim().slice(0, 40) || details.session?.accountId;
  if (!accountId) {
    const page = layout(
      SITE,
      'Log in',
      html`<p>This stands in for Keycloak, Google or Entra ID. Any name will do.</p>
        <form method="post">
          <label for="name">Your name</label>
          <input id="name" name="name" maxlength="40" required autofocus />
          <button>Log in</button>
          <button name="cancel" formnovalidate>Cancel</button>
        </form>`,
    );
    return void response
      .writeHead(200, { 'content-type': 'text/html; charset=utf-8', 'cache-control': 'no-store' })
      .end(page);
  }

  const { client_id: clientId, scope, resource } = details.params as Record<string, string>;
  const grant = new provider.Grant({ accountId, clientId });
  grant.addOIDCScope(scope!);
  grant.addResourceScope(resource!, scope!);
  await provider.interactionFinished(request, response, {
    login: { accountId },
    consent: { grantId: await grant.save() },
  });
}
