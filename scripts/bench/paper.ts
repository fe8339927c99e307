/** The figures of Qi, Zhong and Wang, section VII: Python on Apple Silicon, t = 2, in milliseconds and bytes. */

export const SIZES = [3, 5, 7, 10, 15, 20];
export const THRESHOLD = 2;

export const PAPER_TIMES = {
  dkd: [1.23, 1.86, 2.33, 3.19, 4.83, 6.47],
  sender: [3.91, 6.62, 9.3, 13.9, 20.21, 27.84],
  receiver: [4.79, 8.13, 11.2, 16.67, 24.67, 33.8],
  ecdsa: [2.17, 2.15, 2.2, 2.14, 2.18, 2.24],
  phase1: [7.45, 10.66, 14.13, 19.17, 27.86, 36.84],
  phase2: [7.13, 10.25, 13.6, 19.09, 27.28, 36.12],
  total: [14.53, 20.84, 27.72, 38.39, 54.92, 73.2],
};

export const PAPER_BYTES = {
  dkd: 81,
  signatures: 128,
  sender: [633, 1023, 1413, 1998, 2973, 3948],
  receiver: [492, 820, 1148, 1640, 2460, 3280],
};

export const PAPER_BASELINE = {
  singleUser: 3.88,
  sizes: [3, 7, 15],
  core: [14.45, 27.91, 54.42],
  ecdsa: [2.5, 2.48, 2.49],
};

export const DEPTHS = [1, 10, 50, 100, 200, 500, 1000];
export const PAPER_DEPTH_TIMES = [2.318, 2.427, 2.42, 2.488, 2.547, 2.453, 2.43];
