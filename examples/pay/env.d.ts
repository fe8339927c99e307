/** What Vite fills in from the environment, when it builds the page. */
interface ImportMeta {
  readonly env: { readonly VITE_PAYEES?: string };
}
