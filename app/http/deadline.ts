import type { RequestHandler } from 'express';
import { timedOut } from '../../src/base/budget.js';
import { Failure } from '../../src/base/failure.js';
import { contextOf } from './context.js';
import { fail } from './errors.js';

/** Cancels the work when the client leaves. At `limits.timeout` it answers, whether or not the work heeds its signal. */
export const enforceDeadline: RequestHandler = (_, response, next) => {
  const { limits } = contextOf(response).services.config;
  const timer = setTimeout(() => fail(response, timedOut(limits)), limits.timeout * 1000);
  response.on('close', () => {
    clearTimeout(timer);
    if (!response.writableEnded) contextOf(response).abort(new Failure('cancelled', 'The client left'));
  });
  next();
};
