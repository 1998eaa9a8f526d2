"""An NI gRPC Device Server on loopback, for the real nidaqmx client. It is not NI's driver."""

import contextlib
import math
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
from nidaqmx._stubs import nidaqmx_pb2 as pb
from nidaqmx._stubs import nidaqmx_pb2_grpc as rpc

STEP_V = 5 / 32768
DIFFERENTIAL, PSEUDODIFFERENTIAL, SINGLE_ENDED = 4, 8, 3


def ramp(first, size, channels=2):
    """Counts that rise by one a sample, from another value in each channel."""
    return (np.arange(first, first + size) + 1000 * np.arange(channels)[:, None]) % 60000 - 30000


def like_9234(rate_hz):
    return 51200 / max(1, math.floor(51200 / rate_hz))


class FakeNI(rpc.NiDAQmxServicer):
    """Its signal is a function of the time since its first start, whether or not it is read.

    `faults` maps a time to (error code, seconds for which the device is then gone).
    """

    def __init__(self, product="USB-4431", coerce=float, signal=None, paced=True, faults=()):
        self.product, self.coerce, self.paced, self.faults = product, coerce, paced, dict(faults)
        self.signal = signal or (lambda first, size, rate: STEP_V * ramp(first, size))
        self.couplings, self.terminals, self.fastest_hz = 3, PSEUDODIFFERENTIAL, 102_400
        self.fastest_alone_hz = 102_400
        self.tasks, self.requests, self.gone_until, self.gone_code = {}, [], 0, 0
        self.zero = None
        self.modules = {}
        """Makes Dev1 a chassis. By each module's name, another FakeNI that describes it."""

    def _fail(self, ctx, code):
        ctx.set_trailing_metadata([("ni-error", str(code))])
        ctx.abort(grpc.StatusCode.UNKNOWN, f"fake DAQmx error {code}")

    def _present(self, ctx):
        if time.monotonic() < self.gone_until:
            if self.gone_code is None:
                ctx.abort(grpc.StatusCode.UNAVAILABLE, "no network")
            self._fail(ctx, self.gone_code)

    def _attribute(self, req, ctx, values):
        if values.get(req.attribute_raw) is None:
            self._fail(ctx, -200452)
        return values[req.attribute_raw]

    def _device(self, req):
        return self.modules.get(req.device_name, self)

    def sent(self, name):
        return [req for req in self.requests if type(req).__name__ == f"{name}Request"]

    def CreateTask(self, req, ctx):
        new = req.session_name not in self.tasks
        self.tasks.setdefault(req.session_name, [])
        return pb.CreateTaskResponse(task={"name": req.session_name}, new_session_initialized=new)

    def GetTaskAttributeString(self, req, ctx):
        values = {
            pb.TASK_ATTRIBUTE_NAME: req.task.name,
            pb.TASK_ATTRIBUTE_CHANNELS: ", ".join(self.tasks[req.task.name]),
        }
        return pb.GetTaskAttributeStringResponse(value=self._attribute(req, ctx, values))

    def _add(self, req, ctx):
        self._present(ctx)
        if req.physical_channel.partition("/")[0] not in ("Dev1", *self.modules):
            self._fail(ctx, -200220)
        if req.physical_channel in self.tasks[req.task.name]:
            self._fail(ctx, -200489)
        self.requests.append(req)
        self.tasks[req.task.name].append(req.physical_channel)

    def CreateAIVoltageChan(self, req, ctx):
        self._add(req, ctx)
        return pb.CreateAIVoltageChanResponse()

    def CreateAIMicrophoneChan(self, req, ctx):
        self._add(req, ctx)
        return pb.CreateAIMicrophoneChanResponse()

    def SetChanAttributeInt32(self, req, ctx):
        self.requests.append(req)
        return pb.SetChanAttributeInt32Response()

    def CfgSampClkTiming(self, req, ctx):
        self.requests.append(req)
        self.rate_hz = self.coerce(req.rate)
        return pb.CfgSampClkTimingResponse()

    def GetTimingAttributeDouble(self, req, ctx):
        values = {pb.TIMING_ATTRIBUTE_SAMP_CLK_RATE: self.rate_hz}
        return pb.GetTimingAttributeDoubleResponse(value=self._attribute(req, ctx, values))

    def SetBufferAttributeUInt32(self, req, ctx):
        self.requests.append(req)
        return pb.SetBufferAttributeUInt32Response()

    def StartTask(self, req, ctx):
        self._present(ctx)
        if len(self.tasks) > 1:
            self._fail(ctx, -50103)
        self.zero = self.zero or time.monotonic()
        self.position = round((time.monotonic() - self.zero) * self.rate_hz)
        if not self.sent("ReadAnalogF64"):
            self.position = 0
        return pb.StartTaskResponse()

    def ReadAnalogF64(self, req, ctx):
        if not self.sent("ReadAnalogF64"):
            self.requests.append(req)
        if due := [at_s for at_s in self.faults if self.position >= at_s * self.rate_hz]:
            self.gone_code, gone_s = self.faults.pop(due[0])
            self.gone_until = time.monotonic() + gone_s
            if self.gone_code is None:  # the network is gone: no answer, and the task stays
                time.sleep(gone_s)
                ctx.abort(grpc.StatusCode.UNAVAILABLE, "no network")
            self._fail(ctx, self.gone_code)
        first, size = self.position, req.num_samps_per_chan
        self.position += size
        if self.paced:
            time.sleep(max(0, self.zero + self.position / self.rate_hz - time.monotonic()))
        volts = self.signal(first, size, self.rate_hz)[: len(self.tasks[req.task.name])]
        return pb.ReadAnalogF64Response(read_array=volts.ravel(), samps_per_chan_read=size)

    def ClearTask(self, req, ctx):
        if self.gone_code is None:
            self._present(ctx)
        del self.tasks[req.task.name]
        return pb.ClearTaskResponse()

    def GetSystemInfoAttributeString(self, req, ctx):
        return pb.GetSystemInfoAttributeStringResponse(value="Dev1")

    def GetDeviceAttributeString(self, req, ctx):
        values = {
            pb.DEVICE_ATTRIBUTE_PRODUCT_TYPE: self._device(req).product,
            pb.DEVICE_ATTRIBUTE_CHASSIS_MODULE_DEV_NAMES: ", ".join(self._device(req).modules)
            or None,
            pb.DEVICE_ATTRIBUTE_AI_PHYSICAL_CHANS: "Dev1/ai0, Dev1/ai1, Dev1/ai2",
        }
        return pb.GetDeviceAttributeStringResponse(value=self._attribute(req, ctx, values))

    def GetDeviceAttributeInt32(self, req, ctx):
        values = {pb.DEVICE_ATTRIBUTE_AI_COUPLINGS: self._device(req).couplings}
        return pb.GetDeviceAttributeInt32Response(value_raw=self._attribute(req, ctx, values))

    def GetDeviceAttributeDouble(self, req, ctx):
        values = {
            pb.DEVICE_ATTRIBUTE_AI_MAX_MULTI_CHAN_RATE: self._device(req).fastest_hz,
            pb.DEVICE_ATTRIBUTE_AI_MAX_SINGLE_CHAN_RATE: self._device(req).fastest_alone_hz,
        }
        return pb.GetDeviceAttributeDoubleResponse(value=self._attribute(req, ctx, values))

    def GetPhysicalChanAttributeInt32(self, req, ctx):
        terminals = self.modules.get(req.physical_channel.partition("/")[0], self).terminals
        if callable(terminals):  # of the input's number
            terminals = terminals(int(req.physical_channel.lower().rpartition("ai")[2]))
        if terminals is None:
            self._fail(ctx, -200452)
        return pb.GetPhysicalChanAttributeInt32Response(value_raw=terminals)


@contextlib.contextmanager
def serve(fake):
    """Yield the address of a server for `fake`."""
    server = grpc.server(ThreadPoolExecutor(4))
    rpc.add_NiDAQmxServicer_to_server(fake, server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        yield f"127.0.0.1:{port}"
    finally:
        server.stop(0).wait()
