// An error that is made in a timer or a promise's reaction has no frame of the user's code. So an
// operation that may make one notes its caller's stack first, and gives the error that instead.

/** The stack of a call. Noting one takes microseconds, so do it only if an error may need it. */
export type CallSite = Error;

export function callSite(): CallSite {
  return new Error();
}

/** Gives `error` the frames of `site`. */
export function askedAt<E extends Error>(site: CallSite, error: E): E {
  // V8 puts the name and message above the frames. Other engines have only the frames.
  if (typeof site.stack === 'string')
    error.stack = site.stack.replace(/^Error.*/, () => `${error}`);
  return error;
}
