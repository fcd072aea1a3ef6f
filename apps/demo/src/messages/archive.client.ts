import { HttpService } from '@nestjs/axios';
import { Inject, Injectable } from '@nestjs/common';
import {
  addOAuth2Interceptor,
  createOAuth2Fetch,
  OAuth2AuthorizedClientManager,
  type OAuth2Fetch,
} from 'nest-security';
import { firstValueFrom } from 'rxjs';

export const ARCHIVE_ORIGIN = Symbol('archive origin');

/** Calls the archive in both ways, and handles no token. */
@Injectable()
export class ArchiveClient {
  private readonly fetchAsApi: OAuth2Fetch;

  constructor(
    @Inject(ARCHIVE_ORIGIN) private readonly origin: string,
    private readonly http: HttpService,
    manager: OAuth2AuthorizedClientManager,
  ) {
    const origins = [origin];
    this.fetchAsApi = createOAuth2Fetch(manager, { clientRegistrationId: 'archive-as-api', origins });
    addOAuth2Interceptor(http.axiosRef, manager, { clientRegistrationId: 'archive-as-caller', origins });
  }

  async count(): Promise<unknown> {
    return (await this.fetchAsApi(`${this.origin}/archive`)).json();
  }

  async add(text: string): Promise<unknown> {
    return (await firstValueFrom(this.http.post<unknown>(`${this.origin}/archive`, { text }))).data;
  }
}
