import { render } from 'preact';
import { App } from './app.tsx';
import { takeSecret } from './connection.ts';

takeSecret();
render(<App />, document.getElementById('app')!);
