-- Several nodes start at once, and "if not exists" alone lets two of them collide.
select pg_advisory_xact_lock(hashtext('assistant schema'));

create table if not exists turns (
  user_id text,
  id uuid,
  place bigint generated always as identity,
  prompt text not null,
  parts json not null default '[]',
  ending text,
  saved_at timestamptz not null default now(),
  primary key (user_id, id)
);

create index if not exists turns_in_order on turns (user_id, place);
-- A user has one answer under way at most.
create unique index if not exists turns_running on turns (user_id) where ending is null;
