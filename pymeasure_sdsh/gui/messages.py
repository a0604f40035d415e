"""How the window tells of trouble: the banner, and the log tab."""

import html
import logging

from pymeasure.display.log import LogHandler
from pymeasure.display.Qt import QtCore, QtWidgets
from pymeasure.display.widgets import TabWidget

# Each states both colours, so that it can be read under a dark theme too.
ERROR = "background: #fde7e9; color: #7a0012; border: 1px solid #b00020; border-radius: 3px;"
WARNING = "background: #fff3cd; color: #4d3800; border: 1px solid #d99a00; border-radius: 3px;"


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

    def tell(self, text: str) -> None:
        logging.getLogger(__name__).error("%s", text)
        self.label.setText(text if len(text) < 700 else f"{text[:700]}… The log has the rest.")
        self.show()

    def dismiss(self) -> None:
        self.label.clear()
        self.hide()


class LogTab(TabWidget, QtWidgets.QPlainTextEdit):
    """PyMeasure's own reads messages as HTML, and its one blink timer outlives the window."""

    def __init__(self) -> None:
        super().__init__("Experiment Log")
        self.setReadOnly(True)
        self.setMaximumBlockCount(10_000)
        self.handler = LogHandler()
        self.handler.setFormatter(logging.Formatter("%(asctime)s  %(levelname)s  %(message)s", "%Y-%m-%d %H:%M:%S"))
        self.handler.connect(self.appendPlainText)
