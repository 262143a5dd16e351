"""The results folder of a running `watch`: its start or restart, and all that writes into it."""

from contextlib import ExitStack, closing
from pathlib import Path

from moldfem.files import writing
from moldfem.history.database import Database
from moldfem.history.exports import EXPORTS
from moldfem.history.history import History
from moldfem.model.mold_model import plate_models
from moldfem.pipeline.mold_results import Sink
from moldfem.result_files import HISTORY, LAYOUT, RECORD
from moldfem.run.folder import GROWING_FILES, HISTORY_FILES, locked, staged
from moldfem.run.layout import Layout
from moldfem.run.record import records, settings_row
from moldfem.run.report_files import write_report_files
from moldfem.run.run import Run
from moldfem.sinks.growing_file import set_aside
from moldfem.watch.checkpoints import CHECKPOINTS, Checkpoints
from moldfem.watch.frame_files import MARKS, FrameFiles, make_room, split_long_days
from moldfem.watch.replay import catch_up, replay
from moldfem.watch.resume import Folders, drop_later_alarms, earlier_alarms, earlier_events
from moldfem.watch.stored_frames import StoredFrames


class ResultsFolder:
    """Locks the folder. The `stack` closes everything."""

    def __init__(self, run: Run, stack: ExitStack) -> None:
        self._run, self._stack = run, stack
        self._locks = stack.enter_context(locked(run.folders))

    def open(self, keep: float | None) -> list[Sink]:
        """Start the folder, or restore the run from it. Return its sinks, the tables first."""
        run, stack = self._run, self._stack
        with writing(run.folder):
            self._folders = Folders(run)
            events, alarms = earlier_events(run), earlier_alarms(run)
            if keep and (run.folder / HISTORY).exists():
                make_room(run, keep)
            stack.push(self._remove_if_unused)
            self._database = database = stack.enter_context(closing(Database(run.folder, True)))
            self._folders.carry_on()
            for path in (run.folder / name for name in EXPORTS.values()):
                if database.is_new and path.exists():
                    set_aside(path)
            self.history = History(database, plate_models(run.model), run.naming, run.log_warnings)
            earlier, now = settings_row(self._folders.earlier_records), settings_row(records(run))
            self.has_new_settings = (
                earlier["options"] != now["options"] or not self._folders.has_same_model
            )
            self.stored, self._checkpoints = StoredFrames(run), Checkpoints(run)
            if self.stored.end and not database.query("SELECT * FROM settings LIMIT 1"):
                self.history.use_settings(earlier)
            catch_up(self.history, self.stored, events)
            self.history.use_settings(now)
            if self.has_new_settings:
                self._folders.write_records()

            run.events.add(events)
            run.pipeline.alarms.skip(run.events.latest)
            replay(run, self.stored, self._checkpoints)
            if self._folders.is_torn:
                drop_later_alarms(run, run.statistics.last_label)
                alarms = earlier_alarms(run)
            self.history.add_alarms(alarms)
            latest = {(change.alarm.kind, change.alarm.plate): change for change in alarms}
            active = [change.alarm for change in latest.values() if change.change == "raised"]
            run.pipeline.alarms.alarm_list.restore(active, self.has_new_settings)
            run.work_list.folder = run.folder
            if keep:
                split_long_days(run, keep, self._checkpoints.newest)
                self.stored.locate()
            self.files = FrameFiles(run, self.stored, self._checkpoints, keep)
            stack.callback(self.files.close)
            self.layout = Layout(run)
            self.layout.save(run.folder)
        return [
            self.files,
            run.events,
            run.statistics,
            run.work_list,
            self.history,
            self._checkpoints,
        ]

    def _remove_if_unused(self, error: object, *_: object) -> None:
        """Remove the files of a run that has failed before its first frame.

        They would only block a second attempt with other options.
        """
        if error and not (self._folders.frames or self._run.statistics.frames):
            for folder in self._run.folders:
                for name in (*GROWING_FILES, RECORD, LAYOUT, MARKS):
                    (folder / name).unlink(missing_ok=True)
            for name in HISTORY_FILES if hasattr(self, "history") and self._database.is_new else ():
                (self._run.folder / name).unlink(missing_ok=True)
            for path in self._run.folder.glob(CHECKPOINTS):
                path.unlink()

    def repair(self) -> list[str]:
        """Write again what another program has deleted or replaced, and return messages on that."""
        run, was_deleted = self._run, not self._run.folder.exists()
        message = self.files.repair()
        if is_history_lost := self._database.is_lost:
            if self._database.path.exists():
                set_aside(self._database.path)
            self._database.restore()
            self.history.flush()
        if message:
            with writing(run.folder):
                for lock in (lock for lock in self._locks if not Path(lock.lock_file).exists()):
                    lock.release()
                    lock.acquire()
                if not all((folder / RECORD).exists() for folder in run.folders):
                    self._folders.write_records()
                    self._checkpoints.save(is_first=True)
                    run.work_list.save(run.folder)
                    self.layout.save(run.folder)
        if was_deleted:
            return [
                f"the folder {run.folder} was deleted. Its tables and its history were restored."
            ]
        lost = f"{self._database.path.name} was deleted or replaced, and has been restored."
        return [*filter(None, [message]), *([lost] if is_history_lost else [])]

    def write_report(self) -> None:
        self.history.flush()
        with staged(self._run.folders, keep_tables=True) as scratch:
            write_report_files(scratch, self._run, self._run.folder)
