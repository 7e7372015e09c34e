-- Whether the text is one SELECT, VALUES or TABLE that changes and locks no rows. The server lends its parser to no
-- function, so this goes by words, and calls a write whatever it cannot be sure of.
CREATE OR REPLACE FUNCTION athena_jobs.is_plain_read(query text) RETURNS boolean LANGUAGE sql IMMUTABLE AS $body$
  SELECT query !~ $re$\\'|\$[^\s\d$]\w*\$|\$\$$re$
     AND bare ~* $re$^[\s(;]*(select|values|table|with)\M$re$
     AND bare !~* $re$\m(insert|update|delete|merge|into|share)\M|/\*|[^\s;]\s*;[\s;]*[^\s;]$re$
  FROM regexp_replace(query, $re$'[^']*'|"[^"]*"|--[^\r\n]*|/\*([^*/]|\*(?!/)|/(?!\*))*\*/$re$, ' ', 'g') AS bare
$body$;
