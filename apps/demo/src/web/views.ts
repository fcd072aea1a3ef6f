import type { Authentication, CsrfToken, OidcUser } from 'nest-security';
import type { Message } from '../messages/messages.service.js';
import { html, layout, type Markup } from '../pages/layout.js';

function view(title: string, user: OidcUser | undefined, content: Markup): string {
  const links = user
    ? html`<a href="/messages">Messages</a><a href="/me">${user.name}</a><a href="/logout">Log out</a>`
    : html`<a href="/oauth2/authorization/demo">Log in</a>`;
  return layout('nest-security demo', title, content, links);
}

export function homePage(user: OidcUser | undefined): string {
  return view(
    'Welcome',
    user,
    html`<p>This page is public. <a href="/messages">The messages</a> are not: asking for them starts a login.</p>
      <p>The application then calls its API with your own token, which never reaches this browser.</p>`,
  );
}

export function profilePage({ principal, name, issuer = '', authorities }: Authentication<OidcUser>): string {
  return view(
    'Who you are',
    principal,
    html`<dl>
      <dt>Name</dt>
      <dd>${name}</dd>
      <dt>Vouched for by</dt>
      <dd>${issuer}</dd>
      <dt>Authorities</dt>
      ${authorities.map((authority) => html`<dd>${authority}</dd>`)}
    </dl>`,
  );
}

export function messagesPage(user: OidcUser, messages: readonly Message[], csrf: CsrfToken): string {
  return view(
    'Messages',
    user,
    html`<ul>
        ${messages.map(({ author, text }) => html`<li><strong>${author}</strong>: ${text}</li>`)}
      </ul>
      <form method="post" action="/messages">
        <input type="hidden" name="${csrf.parameterName}" value="${csrf.token}" />
        <label for="text">Your message</label>
        <input id="text" name="text" required />
        <button>Post</button>
      </form>`,
  );
}
