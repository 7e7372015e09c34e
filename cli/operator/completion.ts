import { Argument, type Command } from "commander";
import { example } from "./command.ts";
import { type Terminal, write } from "./terminal.ts";

/** The words that may follow each command, keyed by its path below the program. */
function wordsAfter(command: Command, path = "", inherited: string[] = []): [string, string[]][] {
  const flags = [...inherited, ...command.options.flatMap(({ long }) => long ?? [])];
  return [
    [path, [...command.commands.map((each) => each.name()), ...flags, "--help"]],
    ...command.commands.flatMap((each) => wordsAfter(each, `${path}/${each.name()}`, path ? flags : [])),
  ];
}

function bashScript(program: Command): string {
  const commands = wordsAfter(program);
  return `_athena_jobs() {
  local at="" word choices
  for word in "\${COMP_WORDS[@]:1:$((COMP_CWORD - 1))}"; do
    case "$at/$word" in ${commands
      .slice(1)
      .map(([path]) => path)
      .join("|")}) at="$at/$word" ;; esac
  done
  case "$at" in
${commands.map(([path, words]) => `    "${path}") choices="${words.join(" ")}" ;;`).join("\n")}
  esac
  COMPREPLY=($(compgen -W "$choices" -- "\${COMP_WORDS[COMP_CWORD]}"))
}
complete -o default -F _athena_jobs athena-jobs
`;
}

export function addCompletion(program: Command, terminal: Terminal): void {
  example(
    program.command("completion"),
    "completion bash > ~/.local/share/bash-completion/completions/athena-jobs",
  )
    .description("Print a script that completes commands and flags in your shell.")
    .addArgument(new Argument("<shell>").choices(["bash", "zsh"]))
    .action((shell: string) =>
      write(
        terminal.stdout,
        `${shell === "zsh" ? "autoload -U +X bashcompinit && bashcompinit\n" : ""}${bashScript(program)}`,
      ),
    );
}
