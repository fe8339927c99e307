/** Conditions whose removal no test can see, each with the reason. No peer can make use of any. */
export const REDUNDANT: { file: string; check: string; because: string }[] = [
  {
    file: 'crypto/curve-noble.ts',
    check: 'element.is0()',
    because: 'noble multiplies infinity correctly, only slowly.',
  },
  {
    file: 'crypto/kernel.ts',
    check: "typeof arg === 'number'",
    because: 'Copying from a number copies nothing.',
  },
  {
    file: 'ecdsa/sign.ts',
    check: 's === 0n',
    because: 'The verification beside it fails too, unless mG + rPK is infinity.',
  },
  { file: 'crypto/point.ts', check: 'point[0] === 0', because: 'It only saves the full comparison.' },
  {
    file: 'protocol/dealing.ts',
    check: 'dealer !== run.me',
    because: "It only saves checking a member's own subshare.",
  },
  {
    file: 'ecdsa/sign.ts',
    check: 'r === 0n',
    because: 'Nonce points are committed first, so no signer can aim for it.',
  },
];
