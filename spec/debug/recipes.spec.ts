import '../docs/recipes.spec';
import { expectNoProblems } from '../support/debugging';

expectNoProblems();
