"""Real nodes in their own processes, and a node of the test's own to talk to them."""

import time
from functools import partial

import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from polytope_dcbf_planner.autonomy.reports import GlobalReport, LocalReport
from polytope_dcbf_planner.ros.graph import simulation_nodes
from polytope_dcbf_planner.ros.journal import JournalReader, Progress
from polytope_dcbf_planner.ros.nodes.base import LATCHED, RELIABLE
from polytope_dcbf_planner.ros.nodes.status import report_of
from polytope_dcbf_planner.ros.processes import NodeProcesses

PATIENCE = 300.0  # s; the first node of all may have to compile, on a busy machine


class Rig(NodeProcesses):
    def __init__(self, namespace="car", *, journals=True):
        super().__init__(namespace, journals=journals)
        self.errors = self.enter_context((self.folder / "errors").open("a+b"))
        variables = self.enter_context(pytest.MonkeyPatch.context())
        for name, value in self.environment.items():
            variables.setenv(name, value)
        context = rclpy.Context()
        rclpy.init(args=[], context=context, domain_id=self.domain, signal_handler_options=SignalHandlerOptions.NO)
        self.callback(context.shutdown)
        self.node = rclpy.create_node("probe", namespace=self.namespace, context=context, enable_rosout=False)
        self.callback(self.node.destroy_node)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        self.callback(self.executor.shutdown)
        self.local_status = self.global_status = DiagnosticArray()  # the last of each
        for topic in ("local_status", "global_status"):
            self.node.create_subscription(DiagnosticArray, topic, partial(setattr, self, topic), LATCHED)
        self._journal, self._rows = JournalReader(self.folder, "simulator"), []

    def __exit__(self, kind, *details):
        self.stop()
        printed = self.printed
        print(printed)
        super().__exit__(kind, *details)
        assert kind or "Traceback" not in printed

    def launch(self, *nodes):
        for node in nodes:
            self.start(node, self.errors)

    def simulate(self, scenario, **simulator):
        self.launch(*simulation_nodes(scenario, **{"real_time_factor": 0.0} | simulator))

    @property
    def printed(self):
        return (self.folder / "errors").read_text()

    @property
    def local(self):
        return report_of(LocalReport, self.local_status)

    @property
    def planner(self):
        return report_of(GlobalReport, self.global_status)

    @property
    def rows(self):
        """What the simulated car has truly done."""
        self._rows += [row for entry in self._journal.news() if isinstance(entry, Progress) for row in entry.rows]
        return self._rows

    def listen(self, kind, topic, qos=RELIABLE):
        """Return a list that grows with each message."""
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def publisher(self, kind, topic, qos=RELIABLE, subscribers=1):
        publisher = self.node.create_publisher(kind, topic, qos)
        self.wait(lambda: publisher.get_subscription_count() >= subscribers)
        return publisher

    def holds_within(self, seconds, condition):
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline:
                return False
            self.executor.spin_once(timeout_sec=0.02)
        return True

    def wait(self, condition, repeat=lambda: None):
        """Spin until the condition holds, calling `repeat` now and then to make up for lost messages."""
        deadline = time.monotonic() + PATIENCE
        while not self.holds_within(0.25, condition):
            assert time.monotonic() < deadline and "Traceback" not in self.printed, (self.local, self.planner)
            assert all(process.poll() in (None, 0, -9) for process in self.processes.values())
            repeat()

    def result(self, future):
        self.wait(future.done)
        return future.result()

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready)
        # A server that has not yet discovered the client drops its answer.
        futures = [client.call_async(kind.Request(**request))]
        self.wait(
            lambda: any(f.done() for f in futures), lambda: futures.append(client.call_async(kind.Request(**request)))
        )
        self.node.destroy_client(client)
        return next(future.result() for future in futures if future.done())

    def set_parameter(self, node, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(SetParameters, f"{node}/set_parameters", parameters=parameters).results[0]
