import { Injectable } from '@nestjs/common';
import { RolesAllowed } from 'nest-security';

@Injectable()
export class Reports {
  @RolesAllowed('USER')
  read() {
    return 'report';
  }
}
