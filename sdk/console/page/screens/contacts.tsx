import type { VNode } from 'preact';
import { useId } from 'preact/hooks';
import type { Contact } from '../../../wallet/state/rows.ts';
import { call } from '../connection.ts';
import { useConsole } from '../context.ts';
import { Dialog } from '../parts/dialog.tsx';
import { Check, Field, Form } from '../parts/form.tsx';
import { Badge, Empty, Fact, Heading } from '../parts/layout.tsx';
import { Copyable } from '../parts/text.tsx';

export function Contacts(): VNode {
  const { snapshot, open } = useConsole();
  const contacts = [...snapshot.contacts].sort((a, b) => a.name.localeCompare(b.name));
  return (
    <>
      <Heading
        title="Contacts"
        lead="These are yours alone. You can approve paying an invoice only if its payee's key is here."
      >
        <button class="primary" onClick={() => open(<AddContact />)}>
          Add contact
        </button>
      </Heading>
      {contacts.length === 0 && (
        <Empty icon="contacts" title="No contacts yet">
          Ask a payee for its public key, and add it. A swapped invoice then cannot send your money elsewhere.
        </Empty>
      )}
      {contacts.map((contact) => (
        <ContactCard key={contact.name} contact={contact} />
      ))}
    </>
  );
}

export function AddContact(): VNode {
  const { close, say } = useConsole();
  return (
    <Dialog title="Add a contact">
      <Form
        verb="Save contact"
        send={({ name = '', value = '', own }) => call('addContact', { name, value, own: own !== undefined })}
        done={() => {
          close();
          say('The contact is saved.');
        }}
      >
        <Field name="name" label="Name" required />
        <Field
          name="value"
          label="Public key or address"
          hint="A DAO's public key, its standing address or an ordinary address. Get it from the payee over a channel that you trust, never from the invoice or the proposal."
          required
        />
        <Check
          name="own"
          label="This address is our own"
          hint="You are then warned before a stealth payment is tied to it."
        />
      </Form>
    </Dialog>
  );
}

function ContactCard({
  contact: { name, publicKey, address, standingAddress, own },
}: {
  contact: Contact;
}): VNode {
  const { open } = useConsole();
  const titleId = useId();
  return (
    <article class="card item" aria-labelledby={titleId}>
      <header>
        <h2 id={titleId}>
          <bdi>{name}</bdi> {own && <Badge label={['Our own', 'neutral']} />}{' '}
          {standingAddress && <Badge label={['Has a standing address', 'neutral']} />}
        </h2>
        <button class="quiet" aria-describedby={titleId} onClick={() => open(<Remove name={name} />)}>
          Remove
        </button>
      </header>
      <dl class="facts">
        {publicKey && (
          <Fact title="Public key">
            <Copyable value={publicKey} what="public key" />
          </Fact>
        )}
        {address && (
          <Fact title="Address">
            <Copyable value={address} what="address" />
          </Fact>
        )}
      </dl>
    </article>
  );
}

function Remove({ name }: { name: string }): VNode {
  const { close, say } = useConsole();
  return (
    <Dialog title="Remove this contact?">
      <Form
        verb="Remove"
        danger
        send={() => call('removeContact', { name })}
        done={() => {
          close();
          say('The contact is removed.');
        }}
      >
        <p>
          Your member will no longer approve or sign a payment of an invoice from <bdi>{name}</bdi>.
        </p>
      </Form>
    </Dialog>
  );
}
