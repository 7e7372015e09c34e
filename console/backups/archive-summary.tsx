import type { ReactNode } from "react";
import { describeScope } from "../../sdk/describe-backup.ts";
import type { BackupObject, BackupScope } from "../../src/api/backups.ts";
import { bytes, fullTime } from "../format.ts";
import { Badge } from "../ui/values.tsx";

export function PartialNote({ scope }: { scope: BackupScope | null | undefined }): ReactNode {
  const text = describeScope(scope);
  return (
    text && (
      <div title={text}>
        <Badge tone="warn">partial</Badge> <span className="muted">{text}</span>
      </div>
    )
  );
}

export function NameList({ title, names }: { title: string; names: string[] | undefined }): ReactNode {
  if (!names?.length) return null;
  return (
    <details>
      <summary>
        {title} ({names.length})
      </summary>
      <pre className="scrolls">{names.join("\n")}</pre>
    </details>
  );
}

export function ArchiveSummary({ archive }: { archive: BackupObject }): ReactNode {
  return (
    <div className="inset">
      <strong>{archive.client_name}</strong> · {fullTime(archive.created_at)} · {bytes(archive.size_bytes)}
      {archive.encrypted && " · encrypted"}
      <p>{archive.label}</p>
      <code className="muted">{archive.key}</code>
      <PartialNote scope={archive.partial} />
      {archive.verification_error && <p className="failure">Not verified: {archive.verification_error}</p>}
      <NameList title="Left out of the verification" names={archive.left_out} />
    </div>
  );
}
