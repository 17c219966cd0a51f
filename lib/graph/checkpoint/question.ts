// A wait in the store. docs/formats.md describes the format, and every later release must read it.
//
// Runs write the question, and those who answer write the answer, so neither overwrites the other. The
// question has a round, which goes up when the wait's inputs change. An answer counts only in the round
// that it was given in, and one that comes before any question counts in the first.
import { quote } from '../../support/check.js';
import type { ErrorSink } from '../../support/observe.js';
import { parse, type Schema } from '../shape/schema.js';
import type { StoreAccess } from './access.js';
import { digestOf } from './digest.js';
import type { Path } from './format.js';

interface Asked {
  readonly round: number;
  readonly fingerprint: string;
}

interface Answer {
  readonly round: number;
  /** Before the schema. */
  readonly value?: unknown;
  readonly digest: string;
}

/** An answer, as the wait's schema gives it. */
export interface Answered {
  readonly value: unknown;
}

const hasRound = ({ round }: Asked | Answer): boolean => Number.isInteger(round);

export class Question {
  private round = 0;

  constructor(
    private readonly access: StoreAccess,
    private readonly path: Path,
    private readonly id: string,
    private readonly schema: Schema,
  ) {}

  /** Gives whether a run has reached the wait. */
  async isAsked(): Promise<boolean> {
    return (await this.readAsked()) !== undefined;
  }

  /** A run has reached the wait with these inputs. Gives the answer, if there is one for them. */
  async ask(fingerprint: string, report: ErrorSink): Promise<Answered | undefined> {
    const save = (): Promise<void> =>
      this.access.save(this.path, 'question', { round: this.round, fingerprint } satisfies Asked);
    const asked = await this.readAsked();
    if (asked && asked.fingerprint !== fingerprint) this.round++;
    if (asked?.fingerprint !== fingerprint) await save();
    const answer = await this.readAnswer();
    try {
      return answer && (await this.parse(answer));
    } catch (error) {
      // The schema has changed. The first answer stands, so only a new round lets anybody give another.
      report(error);
      this.round++;
      return void (await save());
    }
  }

  /** The answer in the round that `ask` or `isAsked` has found. */
  async read(): Promise<Answered | undefined> {
    const answer = await this.readAnswer();
    return answer && this.parse(answer);
  }

  /** Saves the value, unless the wait has an answer. It throws if that is a different one. */
  async answer(value: unknown): Promise<void> {
    const digest = digestOf(value);
    await this.readAsked();
    const before = await this.readAnswer();
    if (before && before.digest !== digest) {
      const key = quote(this.access.checkpoint.key);
      throw new Error(
        `The wait ${quote(this.id)} under ${key} has a different answer already, and the first answer stands`,
      );
    }
    const answer: Answer = {
      round: this.round,
      value,
      digest: typeof digest === 'string' ? digest : '',
    };
    if (before) return;
    await this.access.save(this.path, 'answer', answer);
    // A JSON store makes a string of a Date, and no run could use such an answer.
    const saved = await this.readAnswer();
    await this.parse(saved ?? answer).catch(async (error) => {
      await this.access.erase(this.path, 'answer');
      throw error;
    });
  }

  private async readAsked(): Promise<Asked | undefined> {
    const asked = await this.access.read<Asked>(this.path, 'question', hasRound);
    this.round = asked?.round ?? 0;
    return asked;
  }

  private async readAnswer(): Promise<Answer | undefined> {
    const answer = await this.access.read<Answer>(this.path, 'answer', hasRound);
    return answer?.round === this.round ? answer : undefined;
  }

  private async parse({ value }: Answer): Promise<Answered> {
    const heading = `The saved answer for ${quote(this.id)} does not match its schema`;
    return { value: await parse(this.schema, value, heading) };
  }
}
