import { Injectable } from '@nestjs/common';

export interface Message {
  readonly id: number;
  readonly author: string;
  readonly text: string;
}

@Injectable()
export class MessagesService {
  private readonly messages: Message[] = [{ id: 1, author: 'nest-security', text: 'Your token works.' }];
  private lastId = 1;

  list(): readonly Message[] {
    return this.messages;
  }

  add(author: string, text: string): Message {
    const message = { id: ++this.lastId, author, text };
    this.messages.push(message);
    return message;
  }
}
