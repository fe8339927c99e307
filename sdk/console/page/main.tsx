import { render } from 'preact';

render(<h1>dao2 console</h1>, document.getElementById('app')!);
