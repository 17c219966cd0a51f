import '../docs/stream-recipes.spec';
import { expectNoProblems } from '../support/debugging';

expectNoProblems();
