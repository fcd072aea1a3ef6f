import { Injectable } from '@nestjs/common';
import { PassportStrategy } from '@nestjs/passport';
import { Strategy } from 'passport-local';

/** A strategy as a team already has it: it knows nothing of nest-security. */
@Injectable()
export class LocalStrategy extends PassportStrategy(Strategy) {
  validate(username: string, password: string) {
    return username === 'legacy-user' && password === 'legacy-password' ? { username, roles: ['MEMBER'] } : null;
  }
}
