"""Keeping the buttons and the status line in step with the queue of runs and with the bench's tasks."""

from typing import TYPE_CHECKING

from pymeasure.display.Qt import QtCore

from pymeasure_sdsh.gui.align import AlignTab
from pymeasure_sdsh.gui.check import CheckTab

if TYPE_CHECKING:
    from pymeasure_sdsh.gui.window import SdshWindow


class Controls(QtCore.QObject):
    def __init__(self, window: "SdshWindow") -> None:
        super().__init__(window)
        self._window, self._tabs = window, (window.align_tab, window.check_tab)
        window.abort_button.clicked.disconnect()
        window.abort_button.clicked.connect(lambda: window.abort() if self._bench_in_use() else window.resume())
        window.go_on_box.toggled.connect(lambda on: setattr(window.manager, "go_on_after_failure", on))
        window.task.changed.connect(self._show_task)
        for tab in self._tabs:
            tab.button.clicked.connect(lambda checked=False, tab=tab: self._start_or_stop(tab))
        self.clock = QtCore.QTimer(self, timeout=self.refresh)
        self.clock.start(200)

    def refresh(self) -> None:
        window, manager, task = self._window, self._window.manager, self._window.task
        running, waiting, listed = self._bench_in_use(), bool(manager.waiting()), bool(manager.experiments.queue)
        window.abort_button.setText("Resume" if waiting and not running else "Abort")
        window.abort_button.setEnabled(not (manager.is_aborting() or task.is_stopping()) if running else waiting)
        window.again_button.setEnabled(bool(window.browser.selectedItems()))
        for button in (window.browser_widget.show_button, window.browser_widget.hide_button):
            button.setEnabled(listed)
        window.browser_widget.clear_button.setEnabled(listed and not manager.is_running())
        for tab in self._tabs:
            tab.button.setEnabled(task.owner is tab or not running)
        window.status.setText(f"{task.activity}…" if task.is_running() else window.estimate.status(manager))

    def _bench_in_use(self) -> bool:
        return self._window.manager.is_running() or self._window.task.is_running()

    def _start_or_stop(self, tab: AlignTab | CheckTab) -> None:
        window = self._window
        with window.telling():
            if window.task.owner is tab:
                window.task.stop()
            else:
                window.bench.assign(procedure := window.pages.measurement())
                tab.start(window.task, procedure)

    def _show_task(self) -> None:
        if not self._window.task.is_running():
            self._window.prompt.hide()
        for tab in self._tabs:
            tab.show_state(self._window.task)
        self.refresh()
