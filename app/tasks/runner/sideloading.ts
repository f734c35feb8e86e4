import type { RunningTask } from '../../../src/tick/engine/running-task.js';
import { folderOf } from '../../../src/tick/nodes/sideload.js';
import type { SideloadFiles } from '../files/sideload-files.js';
import type { Health } from './health.js';

const foldersOf = ({ pipeline }: RunningTask): string[] =>
  pipeline.nodes.flatMap(({ definition, settings }) =>
    definition.name === 'sideload' ? folderOf(settings.source as string)! : [],
  );

/** Keeps the files of the running tasks' `sideload()` nodes current, and shows their faults as problems. */
export class Sideloading {
  constructor(
    private readonly files: SideloadFiles,
    private readonly health: Health,
    private readonly tasks: () => readonly RunningTask[],
  ) {}

  /** Gives what is wrong with the files. */
  reload(): string[] {
    const folders = new Set(this.tasks().flatMap(foldersOf));
    this.files.reload();
    this.update();
    return [...folders].flatMap((folder) => this.files.faultsOf(folder));
  }

  /** Called every second. */
  update(): void {
    this.files.keepOnly(new Set(this.tasks().flatMap(foldersOf)));
    for (const task of this.tasks()) {
      const [fault] = foldersOf(task).flatMap((folder) => this.files.faultsOf(folder));
      if (fault) this.health.report('input', `sideload ${task.id}`, [task.id], fault);
      else this.health.clear('input', `sideload ${task.id}`);
    }
  }
}
