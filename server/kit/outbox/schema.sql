-- What the outbox needs in PostgreSQL: schema 2. outbox.install() runs this, or copy it into a migration.
-- It is also the migration from schema 1. It keeps every row, nodes may be running, and to run it again
-- changes nothing.

do $migration$
declare
  callers_path text := current_setting('search_path');
  home text := (select relnamespace::regnamespace::text from pg_class where relname = 'kit_outbox' and pg_table_is_visible(oid));
  grantee text;
begin
  -- The functions keep this path, so they find the same tables whoever calls them.
  perform set_config('search_path', coalesce(home, quote_ident(current_schema())) || ', pg_temp', true);

  -- Messages that wait to be relayed. One with a `problem` was set aside, and stays until you delete it
  -- or clear that.
  create table if not exists kit_outbox (
    id bigint generated always as identity primary key,
    topic text not null,
    event text not null,
    data json not null,
    checked boolean not null default false,
    version bigint,
    previous bigint,
    problem text
  );

  -- Each topic's newest version. Versions rise within a topic, and are near the time in microseconds.
  create table if not exists kit_topics (topic text primary key, version bigint not null, previous bigint not null);

  -- The calls that have committed, with their results. See outbox.once.
  create table if not exists kit_calls (
    user_id text,
    id text,
    result json,
    created_at timestamptz not null default now(),
    primary key (user_id, id)
  );

  -- In the order in which outbox.once locks them. `value` is the result with its types.
  alter table kit_calls add if not exists name text, add if not exists value bytea;
  -- `reset`: it was set aside, and its topic's subscribers have been told to reload.
  -- `change`: the mark of the page's change that made it. `more`: its commit has a later one for its topic.
  alter table kit_outbox add if not exists reset boolean not null default false,
    add if not exists change text, add if not exists more boolean;
  create index if not exists kit_calls_by_age on kit_calls (created_at);
  create index if not exists kit_outbox_waiting on kit_outbox (version) where problem is null;
  create index if not exists kit_outbox_untold on kit_outbox (id) where problem is not null and not reset;

  -- One row. `max_bytes` is the nodes' MAX_MESSAGE_BYTES, and audit.ts explains the rest.
  create table if not exists kit_state (
    id boolean primary key default true check (id),
    max_bytes int,
    era text not null default '0',
    mark bigint not null default 0,
    timeline text
  );

  -- The states that Redis was in when it took rows which have since been deleted here.
  create table if not exists kit_witnesses (
    id bigint generated always as identity primary key,
    owner text not null,
    partition int not null,
    witness text not null
  );

  for grantee in
    select distinct acl.grantee::regrole::text from pg_class, aclexplode(relacl) as acl
    where oid = 'kit_outbox'::regclass and privilege_type = 'DELETE' and acl.grantee <> 0
  loop
    execute 'grant select, insert, update, delete on kit_state, kit_witnesses to ' || grantee;
  end loop;

  -- Notes where a transaction's messages lie. To search for them would mean passing over every dead
  -- row, and under `serializable` would conflict with every other writer.
  create or replace function kit_note_message() returns trigger language plpgsql
  security definer set search_path from current as $$
  declare
    note text := 'kit.rows_' || tg_relid;
    places tid[] := coalesce(nullif(current_setting(note, true), ''), '{}');
    bytes int := octet_length(new.data::text);
    most int;
  begin
    if new.checked and bytes > 1024 then
      select max_bytes into most from kit_state;
      if bytes > most then
        raise 'data is % bytes, and MAX_MESSAGE_BYTES allows %.', bytes, most using errcode = 'KIT01';
      end if;
    end if;
    if cardinality(places) <= 100 then
      perform set_config(note, (places || new.ctid)::text, true);
    end if;
    return null;
  end $$;

  -- Numbers a transaction's messages as it commits. Their topics' rows stay locked until it has, so
  -- versions become visible in order, and a transaction that is merely open holds up no other.
  create or replace function kit_number_messages() returns trigger language plpgsql
  security definer set search_path from current
  -- One plan, made once, whatever the table's statistics say.
  set enable_seqscan = off set jit = off set plan_cache_mode = force_generic_plan as $$
  declare
    note text := 'kit.rows_' || tg_relid;
    places tid[] := nullif(current_setting(note, true), '');
    clock bigint := extract(epoch from clock_timestamp()) * 1000000;
  begin
    if places is null then
      return null;
    elsif cardinality(places) > 100 then
      places := array(select ctid from kit_outbox where id >= new.id and version is null);
    end if;
    perform set_config(note, '', true);
    with mine as (
      select ctid as at, topic,
        row_number() over (partition by topic order by id) as place,
        count(*) over (partition by topic) as total
      -- Written so that no index can serve it.
      from kit_outbox where ctid = any(places) and num_nonnulls(version, problem) = 0
    ), heads as (
      -- In the order of their names, so that two commits cannot deadlock.
      insert into kit_topics as head (topic, version, previous)
      select topic, clock + total, 0 from mine where place = 1 order by topic
      on conflict (topic) do update
      set previous = head.version, version = greatest(head.version, clock) + excluded.version - clock
      returning *
    )
    update kit_outbox
    set version = heads.version - total + place,
      previous = case when place = 1 then heads.previous else heads.version - total + place - 1 end,
      change = nullif(current_setting('kit.change', true), ''), more = place < total
    from mine join heads using (topic) where kit_outbox.ctid = mine.at;
    return null;
  end $$;

  revoke all on function kit_note_message, kit_number_messages from public;
  drop trigger if exists kit_note_message on kit_outbox;
  create trigger kit_note_message after insert on kit_outbox
  for each row execute function kit_note_message();
  drop trigger if exists kit_number_messages on kit_outbox;
  create constraint trigger kit_number_messages after insert on kit_outbox
  deferrable initially deferred for each row execute function kit_number_messages();

  -- For a back end in any language: select kit_publish('board:1', 'moved', '{"task": "7"}');
  -- Its role needs: grant insert (topic, event, data) on kit_outbox to backend;
  create or replace function kit_publish(topic text, event text, data text) returns void language sql
  set search_path from current as $$ insert into kit_outbox (topic, event, data) values ($1, $2, $3::json) $$;

  create or replace function kit_publish(topic text, event text, data json) returns void language sql
  set search_path from current as $$ select kit_publish($1, $2, $3::text) $$;

  create or replace function kit_publish(topic text, event text, data jsonb) returns void language sql
  set search_path from current as $$ select kit_publish($1, $2, $3::text) $$;

  -- Changes when a standby is promoted. Null where the host does not tell.
  create or replace function kit_timeline() returns text language plpgsql as $$
  begin
    return left(pg_walfile_name(pg_current_wal_lsn()), 8);
  exception when others then
    return null;
  end $$;

  create or replace function kit_schema() returns int language sql as 'select 2';

  perform set_config('search_path', callers_path, true);
end $migration$;
