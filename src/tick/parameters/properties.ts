import type { ScriptValue } from './script-values.js';
import { bind, type Bound, type Parameter, type ParameterList } from './types.js';

/** A setting that a script makes with `.name(…)`. */
export interface Property<Type> {
  readonly doc: string;
  readonly parameters: ParameterList;
  readonly initial: Type;
  /** The setting after one more call. */
  apply(args: readonly ScriptValue[], current: Type): Type;
}

export type Properties = Readonly<Record<string, Property<unknown>>>;
export type Applied<List extends Properties> = { readonly [Name in keyof List]: List[Name]['initial'] };

/** The kinds of property. */
export const p = {
  value<Type>(parameter: Parameter<Type>, initial: NoInfer<Type>, doc: string): Property<Type> {
    const parameters = { value: parameter };
    return { doc, parameters, initial, apply: (args) => bind(parameters, args).value };
  },

  optional<Type>(parameter: Parameter<Type>, doc: string): Property<Type | undefined> {
    return p.value<Type | undefined>(parameter, undefined, doc);
  },

  flag(doc: string): Property<boolean> {
    return { doc, parameters: {}, initial: false, apply: (args) => Boolean(bind({}, args)) };
  },

  /** The arguments of the last call, if there was one. */
  call<List extends ParameterList>(parameters: List, doc: string): Property<Bound<List> | undefined> {
    return { doc, parameters, initial: undefined, apply: (args) => bind(parameters, args) };
  },

  /** The arguments of every call. */
  calls<List extends ParameterList>(parameters: List, doc: string): Property<readonly Bound<List>[]> {
    return { doc, parameters, initial: [], apply: (args, current) => [...current, bind(parameters, args)] };
  },
};
