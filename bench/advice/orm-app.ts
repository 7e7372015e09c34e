// A small project tracker in Sequelize. The benchmark takes the SQL that Sequelize sends for its pages.
import { col, DataTypes, fn, Op, Sequelize, where } from "sequelize";
import type { TestDatabase } from "../../test/support/postgres.ts";

const { STRING, INTEGER, DATE, BOOLEAN, TEXT } = DataTypes;

// Organisations and projects are skewed: a few are very large.
const ROWS = `
  SELECT setseed(0.27);
  INSERT INTO orgs (name, plan) SELECT 'org ' || n, (ARRAY['free', 'free', 'team', 'business'])[1 + n % 4] FROM generate_series(1, 300) n;
  INSERT INTO users (org_id, email, name, active, last_seen_at)
    SELECT 1 + floor(300 * random() ^ 3), 'User' || n || '@example.com', md5(n::text), random() < 0.9, timestamptz '2026-01-01' - random() * interval '700 days'
    FROM generate_series(1, 20000) n;
  INSERT INTO projects (org_id, slug, archived) SELECT 1 + floor(300 * random() ^ 3), 'p' || n, random() < 0.3 FROM generate_series(1, 3000) n;
  INSERT INTO tickets (project_id, number, title, state, priority, author_id, assignee_id, version, due_at, created_at, deleted_at)
    SELECT project, row_number() OVER (PARTITION BY project ORDER BY n), md5(n::text),
           CASE WHEN random() < 0.01 THEN 'blocked' WHEN random() < 0.1 THEN 'open' ELSE 'closed' END, 1 + floor(4 * random()),
           1 + floor(20000 * random()), CASE WHEN random() < 0.7 THEN 1 + floor(20000 * random()) END, n,
           CASE WHEN random() < 0.2 THEN timestamptz '2026-01-01' + random() * interval '300 days' END,
           timestamptz '2024-01-01' + n * interval '10 min', CASE WHEN random() < 0.02 THEN timestamptz '2025-06-01' END
    FROM (SELECT n, 1 + floor(3000 * random() ^ 4) AS project FROM generate_series(1, 100000) n) made ORDER BY n;
  INSERT INTO comments (ticket_id, author_id, body, created_at)
    SELECT 1 + floor(100000 * random()), 1 + floor(20000 * random()), md5(n::text), timestamptz '2024-01-01' + n * interval '7 min' FROM generate_series(1, 150000) n;
  INSERT INTO labels (name) SELECT 'label ' || n FROM generate_series(1, 400) n;
  INSERT INTO ticket_labels (ticket_id, label_id) SELECT DISTINCT 1 + floor(100000 * random()), 1 + floor(400 * random() ^ 2) FROM generate_series(1, 80000);
  INSERT INTO notifications (user_id, kind, read_at, created_at)
    SELECT 1 + floor(20000 * random() ^ 2), CASE WHEN n < 3000 THEN 'legacy' ELSE (ARRAY['mention', 'assigned', 'reply'])[1 + n % 3] END,
           CASE WHEN random() < 0.9 THEN timestamptz '2026-01-01' END, timestamptz '2024-01-01' + n * interval '9 min' FROM generate_series(1, 100000) n;
  INSERT INTO sessions (user_id, token, expires_at)
    SELECT 1 + floor(20000 * random()), md5(n::text), timestamptz '2026-01-01' + random() * interval '100 days' FROM generate_series(1, 40000) n`;

export async function ormApp(app: TestDatabase): Promise<string[]> {
  const sent: string[] = [];
  const orm = new Sequelize(app.uri, {
    define: { underscored: true, timestamps: false },
    logging: (line) => sent.push(line.replace(/^Executing \(.*?\): |;$/g, "")),
  });
  const Org = orm.define("org", { name: STRING, plan: STRING });
  const User = orm.define("user", { email: STRING, name: STRING, active: BOOLEAN, lastSeenAt: DATE });
  const Project = orm.define("project", { slug: STRING, archived: BOOLEAN });
  const Ticket = orm.define(
    "ticket",
    { number: INTEGER, title: STRING, state: STRING, priority: INTEGER, version: INTEGER, dueAt: DATE },
    { timestamps: true, updatedAt: false, paranoid: true },
  );
  const Comment = orm.define("comment", { body: TEXT, createdAt: DATE });
  const Label = orm.define("label", { name: STRING });
  const Notification = orm.define("notification", { kind: STRING, readAt: DATE, createdAt: DATE });
  const Session = orm.define("session", { token: STRING, expiresAt: DATE });
  for (const [one, many] of [
    [Org, User],
    [Org, Project],
    [Project, Ticket],
    [Ticket, Comment],
    [User, Notification],
    [User, Session],
  ]) {
    one.hasMany(many);
    many.belongsTo(one);
  }
  Ticket.belongsTo(User, { as: "author" });
  Ticket.belongsTo(User, { as: "assignee" });
  Comment.belongsTo(User, { as: "author" });
  Ticket.belongsToMany(Label, { through: "ticket_labels" });
  Label.belongsToMany(Ticket, { through: "ticket_labels" });
  await orm.sync();
  await app.query(ROWS);
  sent.length = 0;

  const newest = { order: [["createdAt", "DESC"]], limit: 20 };
  const count = [fn("count", col("*")), "count"];
  const between = (from: string, to: string) => ({ [Op.between]: [new Date(from), new Date(to)] });
  const pages = [
    () => User.findOne({ where: where(fn("lower", col("email")), "user77@example.com"), order: ["id"] }),
    () => Session.findOne({ where: { token: "c4ca4238a0b923820dcc509a6f75849b" }, include: User }),
    () => Session.findAll({ where: { userId: 12 } }),
    () => Session.count({ where: { expiresAt: { [Op.lt]: new Date("2026-01-02") } } }),
    () => User.findAndCountAll({ where: { orgId: 40, active: true }, order: ["name"], limit: 50 }),
    () => User.findAll({ order: [["lastSeenAt", "DESC"]], limit: 10 }),
    () => Project.findAll({ where: { orgId: 40, archived: false }, include: Org }),
    () => Project.findOne({ where: { orgId: 3, slug: "p19" } }),
    () => Ticket.findOne({ where: { projectId: 1, number: 78 } }),
    () => Ticket.findAndCountAll({ where: { projectId: 25, state: "open" }, ...newest }),
    () => Ticket.findAll({ where: { projectId: 2 }, include: ["author", "assignee"], ...newest }),
    () => Ticket.findAll({ where: { projectId: 25 }, attributes: ["state", count], group: "state" }),
    () =>
      Ticket.findAll({
        where: { assigneeId: 501, state: ["open", "blocked"] },
        include: Project,
        order: ["priority"],
      }),
    () => Ticket.findAll({ where: { [Op.or]: [{ authorId: 9 }, { assigneeId: 9 }] }, ...newest }),
    () => Ticket.findAll({ where: { state: "blocked" }, order: ["createdAt"], limit: 100 }),
    () => Ticket.findAll({ where: { dueAt: between("2026-03-01", "2026-03-04") } }),
    () => Ticket.findAll({ where: { version: { [Op.gt]: 99_900 } }, paranoid: false }),
    () => Ticket.max("version", { paranoid: false }),
    () => Ticket.max("number", { where: { projectId: 2 } }),
    () => Ticket.findByPk(4321, { include: [Label, { model: Comment, include: ["author"] }] }),
    () => Ticket.findAll({ where: { projectId: 900 }, include: { model: Comment, separate: true } }),
    () => Ticket.count({ include: { model: Project, where: { orgId: 200 } } }),
    () => Ticket.findAll({ include: { model: Label, where: { name: "label 390" } } }),
    () =>
      Ticket.count({
        where: { createdAt: between("2025-03-01", "2025-03-08") },
        group: [fn("date_trunc", "day", col("created_at"))],
      }),
    () => Ticket.findAll({ attributes: ["priority", count], group: "priority" }),
    () => Comment.findAll({ where: { authorId: 77 }, include: Ticket, ...newest }),
    () => Comment.findAll(newest),
    () => Comment.count({ where: { ticketId: [5, 6, 7, 8] }, group: "ticket_id" }),
    () => Notification.count({ where: { userId: 3, readAt: null } }),
    () => Notification.findAll({ where: { userId: 3 }, ...newest }),
    () => Notification.findAll(newest),
    () => Notification.findAll({ where: { kind: "legacy" }, ...newest }),
  ];
  for (const page of pages) await page();
  await orm.close();
  return sent;
}
