/** Conditions whose removal no test can see, each with the reason. */
export const REDUNDANT: { file: string; check: string; because: string }[] = [];
