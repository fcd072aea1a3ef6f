import type { INestApplication } from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { addSecurity } from 'nest-security/openapi';

// Swagger UI looks for its redirect page beside its own URL, so that must end in a slash.
const KEEP_FINAL_SLASH = "if (location.pathname === '/docs') history.replaceState(null, '', '/docs/' + location.hash);";
// Its dialog has a form for each of the provider's grants, and would open at the last, far from the one that logs in.
const SHOW_LOGIN_FORM = `document.addEventListener('click', ({ target }) => {
  if (target.closest('.auth-wrapper > .authorize, .authorization__btn'))
    setTimeout(() => document.querySelector('.flow')?.parentElement.scrollIntoView());
});`;

/** Swagger UI at /docs. Its locks, scopes and provider come from the real rules. */
export function serveApiDocs(app: INestApplication, clientId: string): void {
  const config = new DocumentBuilder()
    .setTitle('Messages API')
    .setDescription('Press **Authorize**, use the form *authorization_code with PKCE*, and log in with any name.')
    // Our own filter is the one mechanism that the library cannot see into.
    .addApiKey({ type: 'apiKey', in: 'header', name: 'X-API-Key' }, 'apiKey')
    .addSecurityRequirements('apiKey')
    .build();

  SwaggerModule.setup('docs', app, () => addSecurity(app, SwaggerModule.createDocument(app, config)), {
    jsonDocumentUrl: 'docs/openapi.json',
    customJsStr: [KEEP_FINAL_SLASH, SHOW_LOGIN_FORM],
    raw: ['json'],
    swaggerOptions: {
      initOAuth: { clientId, scopes: ['message:read', 'message:write'], usePkceWithAuthorizationCodeGrant: true },
      // Swagger UI would send the document's URL to a public validator.
      validatorUrl: null,
    },
  });
}
