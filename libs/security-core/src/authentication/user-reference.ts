/**
 * Names a user. An `Authentication` will do. Since two providers can have a user of the same name, a name alone says
 * less: each method that takes one tells how it reads it.
 */
export type UserReference = string | { readonly name: string; readonly issuer?: string | undefined };
