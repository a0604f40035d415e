"""Where the window's parts go. PyMeasure's own layout needs more height than a laptop has."""

from typing import Any

from pymeasure.display.Qt import QtCore, QtWidgets


def arrange(window: Any) -> None:
    dock = QtWidgets.QDockWidget("Input Parameters")
    dock.setFeatures(QtWidgets.QDockWidget.DockWidgetFeature.NoDockWidgetFeatures)
    dock.setTitleBarWidget(QtWidgets.QWidget())
    dock.setWidget(_inputs(window))
    window.addDockWidget(QtCore.Qt.DockWidgetArea.LeftDockWidgetArea, dock)

    window.tabs = QtWidgets.QTabWidget()
    for widget in window.widget_list:
        window.tabs.addTab(widget, widget.name)
    window.browser_widget.layout().setContentsMargins(0, 0, 0, 0)
    buttons = window.browser_widget.layout().itemAt(0).layout()
    buttons.insertWidget(3, window.go_on_box)
    buttons.insertWidget(buttons.count() - 1, window.again_button)
    middle = _splitter(QtCore.Qt.Orientation.Vertical, _column(window.tabs, window.layers), window.browser_widget)
    both = _splitter(QtCore.Qt.Orientation.Horizontal, middle, window.panel)
    window.main = _column(window.banner, both, stretch=1)
    window.main.layout().setContentsMargins(0, 6, 6, 0)
    window.setCentralWidget(window.main)
    window.statusBar().addWidget(window.status, 1)

    screen, character = window.screen().availableGeometry(), window.fontMetrics().averageCharWidth()
    width, height = min(screen.width() - 16, 270 * character), min(screen.height() - 70, 155 * character)
    window.resize(width, height)
    side = 49 * character
    window.resizeDocks([dock], [side], QtCore.Qt.Orientation.Horizontal)
    panel = max(side, width // 4)
    both.setSizes([max(width - side - panel, side), panel])
    middle.setSizes([4 * height // 5, height // 5])


def _inputs(window: Any) -> QtWidgets.QWidget:
    choices = QtWidgets.QWidget()
    rows = form_rows(choices, {"Bench": window.bench, "Procedure": window.pages})
    rows.addRow(window.bench.notice)

    files = window.file_input
    files.hide()  # its two boxes are kept. Without "Save data", records would pile up in the temporary folder
    saving = QtWidgets.QWidget()
    form_rows(saving, {"Filename": files.filename_input, "Directory": files.directory_input})
    buttons = QtWidgets.QWidget()
    row = QtWidgets.QHBoxLayout(buttons)
    row.setContentsMargins(0, 0, 0, 0)
    for button in (window.queue_button, window.abort_button):
        button.setMinimumHeight(2 * button.fontMetrics().height())
        row.addWidget(button)
    column = _column(choices, window.pages.tabs, saving, window.estimate, buttons, stretch=1)
    column.layout().setContentsMargins(6, 6, 0, 0)
    return column


def scrolling(widget: QtWidgets.QWidget) -> QtWidgets.QScrollArea:
    area = QtWidgets.QScrollArea(widgetResizable=True, frameShape=QtWidgets.QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(QtCore.Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(widget)
    return area


def form_rows(parent: QtWidgets.QWidget, widgets: dict[str, QtWidgets.QWidget]) -> QtWidgets.QFormLayout:
    """Close rows that fill `parent`'s width, starting with `widgets` beside their labels."""
    rows = QtWidgets.QFormLayout(parent)
    rows.setContentsMargins(0, 0, 0, 0)
    rows.setVerticalSpacing(3)
    rows.setFieldGrowthPolicy(QtWidgets.QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for label, widget in widgets.items():
        rows.addRow(label, widget)
    return rows


def _column(*widgets: QtWidgets.QWidget, stretch: int = 0) -> QtWidgets.QWidget:
    """`stretch` is the index of the one that takes the spare height."""
    column = QtWidgets.QWidget()
    box = QtWidgets.QVBoxLayout(column)
    box.setContentsMargins(0, 0, 0, 0)
    box.setSpacing(4)
    for index, widget in enumerate(widgets):
        box.addWidget(widget, int(index == stretch))
    return column


def _splitter(orientation: Any, first: QtWidgets.QWidget, second: QtWidgets.QWidget) -> QtWidgets.QSplitter:
    splitter = QtWidgets.QSplitter(orientation, childrenCollapsible=False)  # the warnings must stay in sight
    splitter.addWidget(first)
    splitter.addWidget(second)
    splitter.setStretchFactor(0, 1)
    return splitter
