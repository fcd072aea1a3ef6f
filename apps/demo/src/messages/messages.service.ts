import { Injectable } from '@nestjs/common';
import { PreAuthorize } from 'nest-security';

export interface Message {
  readonly id: number;
  readonly author: string;
  readonly text: string;
}

@Injectable()
export class MessagesService {
  private messages: Message[] = [{ id: 1, author: 'nest-security', text: 'Your token works.' }];
  private lastId = 1;

  list(): readonly Message[] {
    return this.messages;
  }

  add(author: string, text: string): Message {
    const message = { id: ++this.lastId, author, text };
    this.messages.push(message);
    return message;
  }

  find(id: number): Message | undefined {
    return this.messages.find((message) => message.id === id);
  }

  // On the service, the rule holds for every way in: this controller, another one, or a job.
  @PreAuthorize('#message.author == authentication.name')
  remove(message: Message): void {
    this.messages = this.messages.filter(({ id }) => id !== message.id);
  }
}
