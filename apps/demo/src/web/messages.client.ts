import { BadGatewayException, Inject, Injectable } from '@nestjs/common';
import { createOAuth2Fetch, OAuth2AuthorizedClientManager, type OAuth2Fetch } from 'nest-security';
import type { Message } from '../messages/messages.service.js';

export const API_ORIGIN = Symbol('API origin');

/** Calls the API as whoever is logged in. It names no registration and sees no token. */
@Injectable()
export class MessagesClient {
  private readonly fetch: OAuth2Fetch;

  constructor(
    @Inject(API_ORIGIN) private readonly origin: string,
    manager: OAuth2AuthorizedClientManager,
  ) {
    this.fetch = createOAuth2Fetch(manager, { origins: [origin] });
  }

  list(): Promise<readonly Message[]> {
    return this.call();
  }

  post(text: string): Promise<Message> {
    return this.call({ method: 'POST', body: new URLSearchParams({ text }) });
  }

  private async call<Result>(init?: RequestInit): Promise<Result> {
    const response = await this.fetch(`${this.origin}/messages`, init);
    if (!response.ok) throw new BadGatewayException(`The API answered ${response.status}.`);
    return (await response.json()) as Result;
  }
}
