"""How the window speaks to the user: the banner, the prompt and the log tab."""

import html
import logging
import threading
from collections.abc import Iterator, Sequence
from typing import TypeVar

from pymeasure.display.log import LogHandler
from pymeasure.display.Qt import QtCore, QtWidgets
from pymeasure.display.widgets import TabWidget

from pymeasure_sdsh.gui.wording import worded

Item = TypeVar("Item")
_LONGEST_BANNER = 700
"""In characters. More would push the plots off a laptop's screen."""

# Each states both colours, so that it can be read under a dark theme too.
ERROR = "background: #fde7e9; color: #7a0012; border: 1px solid #b00020; border-radius: 3px;"
WARNING = "background: #fff3cd; color: #4d3800; border: 1px solid #d99a00; border-radius: 3px;"
PASSED = "background: #e3f6e8; color: #0b4a1e; border: 1px solid #1e8e3e; border-radius: 3px;"


def markup(text: str) -> str:
    """Qt takes text for HTML wherever it looks like it, so users' text is escaped."""
    return f"<span>{html.escape(text, quote=False)}</span>".replace("\n", "<br>")


def text_label(style: str = "") -> QtWidgets.QLabel:
    """A label that wraps, and whose text can be copied."""
    label = QtWidgets.QLabel()
    label.setWordWrap(True)
    label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(QtCore.Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setMinimumWidth(1)  # a long path must not widen the window
    label.setStyleSheet(f"QLabel {{ {style} }}")
    return label


class Banner(QtWidgets.QFrame):
    """What was refused or has failed. Unlike a dialog, it holds up neither the queue nor Abort."""

    def __init__(self) -> None:
        super().__init__()
        self.setStyleSheet(f"Banner {{ {ERROR} }}")
        self.label = text_label("color: #7a0012;")
        dismiss = QtWidgets.QPushButton("Dismiss")
        dismiss.clicked.connect(self.dismiss)
        row = QtWidgets.QHBoxLayout(self)
        row.setContentsMargins(8, 4, 4, 4)
        row.addWidget(self.label, 1)
        row.addWidget(dismiss, 0, QtCore.Qt.AlignmentFlag.AlignTop)
        self.hide()

    def tell(self, message: str | BaseException) -> None:
        text = worded(message)
        logging.getLogger(__name__).error("%s", text)
        self.label.setText(text if len(text) < _LONGEST_BANNER else f"{text[:_LONGEST_BANNER]}… The log has the rest.")
        self.show()

    def dismiss(self) -> None:
        self.label.clear()
        self.hide()


class Prompt(QtWidgets.QDialog):
    """What a run asks of the operator, such as patching a delay. The window stays usable."""

    def __init__(self, parent: QtWidgets.QWidget) -> None:
        super().__init__(parent, windowTitle="The run waits for you", minimumWidth=320)
        self.label, self._done = text_label(), threading.Event()
        self.buttons = QtWidgets.QDialogButtonBox(accepted=self.accept, rejected=self.reject)
        for text, role in (("Done", "AcceptRole"), ("Abort the run", "RejectRole")):
            # An Enter that was meant for an input must not vouch for a fibre.
            self.buttons.addButton(text, getattr(QtWidgets.QDialogButtonBox.ButtonRole, role)).setAutoDefault(False)
        column = QtWidgets.QVBoxLayout(self)
        column.addWidget(self.label)
        column.addWidget(self.buttons)
        self.accepted.connect(lambda: self._done.set())

    def ask(self, text: str, done: threading.Event) -> None:
        self._done = done
        self.label.setText(worded(text))
        self.show()
        for button in self.buttons.buttons():
            button.setDefault(False)
        self.setFocus()
        QtWidgets.QApplication.alert(self.parent())


def with_progress(window: QtWidgets.QMainWindow, text: str, items: Sequence[Item]) -> Iterator[Item]:
    """If going through the items takes long, a dialog shows the progress and can stop it."""
    dialog = QtWidgets.QProgressDialog(text, "Stop", 0, len(items), window, minimumDuration=700)
    dialog.setWindowModality(QtCore.Qt.WindowModality.WindowModal)
    window.centralWidget().setUpdatesEnabled(False)  # or each step would redraw every run
    try:
        for index, item in enumerate(items):
            dialog.setValue(index)
            if dialog.wasCanceled():
                return
            yield item
    finally:
        window.centralWidget().setUpdatesEnabled(True)
        dialog.reset()
        dialog.deleteLater()


class LogTab(TabWidget, QtWidgets.QPlainTextEdit):
    """PyMeasure's own reads messages as HTML, and its one blink timer outlives the window."""

    def __init__(self) -> None:
        super().__init__("Experiment Log")
        self.setReadOnly(True)
        self.setMaximumBlockCount(10_000)
        self.handler = LogHandler()
        self.handler.setFormatter(logging.Formatter("%(asctime)s  %(levelname)s  %(message)s", "%Y-%m-%d %H:%M:%S"))
        self.handler.connect(self._append)

    def _append(self, line: str) -> None:
        self.appendPlainText(worded(line))
