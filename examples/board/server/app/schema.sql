-- Several nodes start at once, and "if not exists" alone lets two of them collide.
select pg_advisory_xact_lock(hashtext('board schema'));

create table if not exists accounts (
  id uuid primary key default gen_random_uuid(),
  name text not null unique,
  password_hash text not null
);

create table if not exists tasks (
  id uuid primary key,
  title text not null,
  status text not null default 'To do',
  position integer not null,
  assignee uuid references accounts
);

create table if not exists unread_notices (
  id uuid primary key default gen_random_uuid(),
  recipient uuid not null references accounts,
  text text not null,
  created_at timestamptz not null default clock_timestamp()
);

-- `name` is in lower case, for signing in.
alter table accounts add if not exists shown_name text;
alter table unread_notices add if not exists task uuid;
