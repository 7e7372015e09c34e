import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { tableName } from "../../sdk/describe-backup.ts";
import type { BackupContents } from "../../src/api/backups.ts";
import { api } from "../session.ts";
import { CheckField, TextField } from "../ui/fields.tsx";
import { Loaded } from "../ui/states.tsx";

const MAX_SHOWN = 200;

export type Part = "tables" | "schemas";

function choices(contents: BackupContents, part: Part): { name: string; note: string }[] {
  return part === "schemas"
    ? contents.schemas.map((name) => ({ name, note: "" }))
    : contents.tables.map((table) => ({
        name: tableName(table),
        note: table.has_rows ? "" : " (definition only)",
      }));
}

export function ContentsPicker(props: {
  archiveKey: string;
  part: Part;
  value: string[];
  onChange(value: string[]): void;
}): ReactNode {
  const { archiveKey, part, value, onChange } = props;
  const [search, setSearch] = useState("");
  const query = useQuery({
    queryKey: ["contents", archiveKey],
    queryFn: () => api().backups.contents(archiveKey),
    refetchInterval: false,
    staleTime: "static",
  });
  return (
    <Loaded query={query}>
      {(contents) => {
        const found = choices(contents, part).filter(({ name }) =>
          name.toLowerCase().includes(search.toLowerCase()),
        );
        return (
          <div className="inset stack">
            <TextField
              label={`Find ${part}`}
              value={search}
              onChange={setSearch}
              // Enter would start the restore.
              onKeyDown={(event) => event.key === "Enter" && event.preventDefault()}
            />
            <div className="scrolls">
              {found.slice(0, MAX_SHOWN).map(({ name, note }) => (
                <CheckField
                  key={name}
                  label={name + note}
                  value={value.includes(name)}
                  onChange={(on) => onChange(on ? [...value, name] : value.filter((each) => each !== name))}
                />
              ))}
              {found.length === 0 && <p className="muted">The archive has no such {part}.</p>}
              {found.length > MAX_SHOWN && (
                <p className="muted">Type to find the other {found.length - MAX_SHOWN}.</p>
              )}
            </div>
            <p className="muted">Chosen: {value.join(", ") || "none"}</p>
          </div>
        );
      }}
    </Loaded>
  );
}
