import { ExpressAdapter } from '@nestjs/platform-express';
import express from 'express';
import { createAdapter } from './app.js';

const LENIENT = {
  caseSensitive: false,
  ignoreTrailingSlash: true,
  ignoreDuplicateSlashes: true,
  useSemicolonDelimiter: true,
};

/** Each router as it comes, and with its settings for reading paths turned the other way. */
export const ROUTERS = {
  express: () => createAdapter('express'),
  'strict express': () => new ExpressAdapter(express().enable('case sensitive routing').enable('strict routing')),
  fastify: () => createAdapter('fastify'),
  'lenient fastify': () => createAdapter('fastify', LENIENT),
};
