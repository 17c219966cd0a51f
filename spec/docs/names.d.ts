// The names that stand for the reader's own code in the docs.
type Load<T> = (signal: AbortSignal) => Promise<T>;
type Call<A, T> = (argument: A, signal: AbortSignal) => Promise<T>;

declare const url: string;
declare const signal: AbortSignal;
declare const signIn: Load<string>;
declare const startSync: Call<string, void>;
declare const navigate: (path: string) => void;
declare const show: (value: unknown) => void;
declare const showError: (error: unknown) => void;
declare const render: (...parts: unknown[]) => string;
declare const getUser: Load<{ id: number }>;
declare const getPosts: Call<number, string[]>;
declare const getNews: Load<string[]>;
declare const getIds: Load<number[]>;
declare const getItem: Call<number, { title: string }>;
declare const getQuote: Load<number>;
declare const review: Call<number, { approved: boolean }>;
declare const order: Call<{ approved: boolean }, string>;
declare const sources: Load<string>[];
declare const verify: Call<string, boolean>;
declare const isReady: Load<boolean>;
declare const heartbeat: Load<void>;
declare const connect: Load<{ query: Load<string[]>; close(): Promise<void> }>;
declare const spinner: { show(): void; hide(): void };
declare const device: import('node:events').EventEmitter;
declare const legacy: {
  send(handlers: { onDone(reply: string): void; onError(error: Error): void }): { abort(): void };
  fire(): void;
  ping(callback: () => void): void;
  buildReport(): Promise<string>;
};
declare const a: Load<number>, d: Load<number>;
declare const b: Call<{ a: number }, number>, c: Call<{ a: number }, number>;
declare const e: Call<{ b: number; c: number; d: number }, number>;
