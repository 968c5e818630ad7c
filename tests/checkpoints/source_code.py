"""Stands in for PyTorch and for the authors' code: draws weights, runs them in NumPy, saves them.

It shares nothing with the package. `test_importing.py` holds it to real checkpoints' logits.
"""

import collections
import io
import pickle
import sys
import types
import zipfile
from unittest import mock

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import RBFInterpolator
from scipy.ndimage import map_coordinates
from scipy.special import expit, softmax


class Network:
    """Maps are [batch, channels, rows, columns]. A missing weight is drawn at its first use."""

    def __init__(self, name, characters, filters=48, units=6, points=6, tensors=None):
        self.stages = name.split("-")
        self.characters, self.filters, self.units, self.points = characters, filters, units, points
        self.tensors = dict(tensors or {})
        self._random = np.random.default_rng(0)

    def __call__(self, pixels, steps=26):
        transformation, features, sequence, prediction = self.stages
        x = (np.moveaxis(pixels, -1, 1) / 255 - 0.5) / 0.5
        if transformation == "TPS":
            x = self.tps(x)
        x = getattr(self, features.lower())(x, "FeatureExtraction.ConvNet")
        x = x.mean(2).transpose(0, 2, 1)
        for n in range(2 if sequence == "BiLSTM" else 0):
            x = self.bilstm(x, f"SequenceModeling.{n}")
        if prediction == "CTC":
            return self.linear(x, "Prediction", self.characters + 1)
        return self.attend(x, steps)

    def weight(self, name, shape, spread=0.2, mean=0.0):
        if name not in self.tensors:
            self.tensors[name] = (mean + spread * self._random.normal(size=shape)).astype("f4")
        return self.tensors[name]

    def linear(self, x, name, units, bias=True, gain=1.5, mean=0.0):
        y = x @ self.weight(f"{name}.weight", (units, x.shape[-1]), gain / x.shape[-1] ** 0.5).T
        return y + self.weight(f"{name}.bias", units, mean=mean) if bias else y

    def conv(self, x, name, filters, size=3, bias=False, padding=None, stride=1):
        shape = (filters, x.shape[1], size, size)
        kernel = self.weight(f"{name}.weight", shape, 1.3 / np.prod(shape[1:]) ** 0.5)
        patches = windows(x, (size, size), (stride, 1), padding or (int(size == 3),) * 2, 0)
        y = np.einsum("bcyxij,fcij->bfyx", patches, kernel, optimize=True)
        return y + self.weight(f"{name}.bias", filters)[:, None, None] if bias else y

    def norm(self, x, name):
        self.tensors.setdefault(f"{name}.num_batches_tracked", np.array(7))
        means = {"weight": 0.9, "bias": 0.1, "running_mean": 0.0, "running_var": 1.0}
        gain, shift, mean, variance = (
            self.weight(f"{name}.{part}", x.shape[1], 0.1, mean)[:, None, None]
            for part, mean in means.items()
        )
        return (x - mean) / np.sqrt(variance + 1e-5) * gain + shift

    def numbered(self, x, parent, place, filters, size=3, norm=True):
        x = self.conv(x, f"{parent}.{place}", filters, size, bias=not norm)
        return relu(self.norm(x, f"{parent}.{place + 1}") if norm else x)

    def vgg(self, x, name):
        wide = self.filters
        x = pool(self.numbered(x, name, 0, wide // 8, norm=False))
        x = pool(self.numbered(x, name, 3, wide // 4, norm=False))
        for place in (6, 8):
            x = self.numbered(x, name, place, wide // 2, norm=False)
        x = self.numbered(self.numbered(pool(x, (2, 1), (2, 1)), name, 11, wide), name, 14, wide)
        return self.numbered(pool(x, (2, 1), (2, 1)), name, 18, wide, 2, norm=False)

    def rcnn(self, x, name):
        x = pool(self.numbered(x, name, 0, self.filters // 8, norm=False))
        x = pool(self.grcl(x, f"{name}.3", self.filters // 8))
        for place, share in ((5, 4), (7, 2)):
            x = pool(self.grcl(x, f"{name}.{place}", self.filters // share), (2, 2), (2, 1), (0, 1))
        return self.numbered(x, name, 9, self.filters, 2)

    def grcl(self, x, name, filters):
        gate_in = self.conv(x, f"{name}.wgf_u", filters, 1)
        main_in = self.conv(x, f"{name}.wf_u", filters)
        x = relu(self.norm(main_in, f"{name}.BN_x_init"))
        for norm in (f"{name}.GRCL.{n}.BN_" for n in range(5)):
            gate = self.norm(self.conv(x, f"{name}.wgr_x", filters, 1), norm + "grx")
            gate = expit(gate + self.norm(gate_in, norm + "gfu"))
            x = self.norm(self.conv(x, f"{name}.wr_x", filters), norm + "rx")
            x = relu(self.norm(main_in, norm + "fu") + self.norm(x * gate, norm + "Gx"))
        return x

    def resnet(self, x, name):
        def named(x, parent, suffix, filters, **options):
            x = self.conv(x, f"{parent}.conv{suffix}", filters, **options)
            return self.norm(x, f"{parent}.bn{suffix}")

        def blocks(x, stage, count, filters):
            for block in (f"{name}.layer{stage}.{n}" for n in range(count)):
                y = named(relu(named(x, block, 1, filters)), block, 2, filters)
                if x.shape[1] != filters:
                    x = self.conv(x, f"{block}.downsample.0", filters, 1)
                    x = self.norm(x, f"{block}.downsample.1")
                x = relu(x + y)
            return x

        wide = self.filters
        x = pool(relu(named(relu(named(x, name, "0_1", wide // 16)), name, "0_2", wide // 8)))
        x = pool(relu(named(blocks(x, 1, 1, wide // 4), name, 1, wide // 4)))
        x = pool(
            relu(named(blocks(x, 2, 2, wide // 2), name, 2, wide // 2)), (2, 2), (2, 1), (0, 1)
        )
        x = blocks(relu(named(blocks(x, 3, 5, wide), name, 3, wide)), 4, 3, wide)
        x = relu(named(x, name, "4_1", wide, size=2, stride=2, padding=(0, 1)))
        return relu(named(x, name, "4_2", wide, size=2))

    def tps(self, images):
        name, x = "Transformation.LocalizationNetwork", images
        for n, filters in enumerate((8, 16, 32, 64)):
            x = self.numbered(pool(x) if n else x, f"{name}.conv", 4 * n, filters)
        x = relu(self.linear(x.mean((2, 3)), f"{name}.localization_fc1.0", 32))
        edge = np.linspace(-1, 1, self.points // 2)
        base = np.array([(across, down) for down in (-1, 1) for across in edge])
        found = self.linear(x, f"{name}.localization_fc2", base.size, gain=0.1, mean=base.ravel())
        rows, columns = images.shape[2:]
        axes = [(2 * np.arange(size) + 1 - size) / size for size in (columns, rows)]
        grid = np.stack(np.meshgrid(*axes), -1).reshape(-1, 2)
        lifted = np.column_stack([np.ones(len(grid)), grid, np.zeros((len(grid), self.points))])
        self.tensors.setdefault("Transformation.GridGenerator.P_hat", lifted.astype("f4"))
        warped = []
        for image, points in zip(images, found, strict=True):
            across, down = (RBFInterpolator(base, points.reshape(-1, 2))(grid).T + 1) / 2
            places = [down * (rows - 1), across * (columns - 1)]
            warped.append([map_coordinates(c, places, order=1, mode="nearest") for c in image])
        return np.reshape(warped, images.shape)

    def cell(self, x, state, name, suffix=""):
        sums, gates = 0, 4 * self.units
        for part, fed in (("ih", x), ("hh", state[0])):
            shape = (gates, fed.shape[-1])
            sums += fed @ self.weight(f"{name}.weight_{part}{suffix}", shape, shape[1] ** -0.5).T
            sums += self.weight(f"{name}.bias_{part}{suffix}", gates)
        enter, forget, candidate, leave = np.split(sums, 4, -1)
        memory = expit(forget) * state[1] + expit(enter) * np.tanh(candidate)
        return expit(leave) * np.tanh(memory), memory

    def bilstm(self, x, name):
        sides = []
        for suffix, way in (("_l0", 1), ("_l0_reverse", -1)):
            states = [np.zeros((2, len(x), self.units))]
            for frame in x.transpose(1, 0, 2)[::way]:
                states.append(self.cell(frame, states[-1], f"{name}.rnn", suffix))
            sides.append(np.stack([hidden for hidden, _ in states[1:]][::way], 1))
        return self.linear(np.concatenate(sides, -1), f"{name}.linear", self.units)

    def attend(self, x, steps):
        name, classes = "Prediction.attention_cell", self.characters + 2
        state, previous, logits = np.zeros((2, len(x), self.units)), np.zeros(len(x), int), []
        # Like a trained model, it never says [GO], and it is slow to say [s].
        start = np.array([-20, -1, *[0] * self.characters])
        for _ in range(steps):
            keys = self.linear(x, f"{name}.i2h", self.units, bias=False)
            query = self.linear(state[0], f"{name}.h2h", self.units)
            scores = self.linear(np.tanh(keys + query[:, None]), f"{name}.score", 1, bias=False)
            fed = np.hstack([(softmax(scores, 1) * x).sum(1), np.eye(classes)[previous]])
            state = self.cell(fed, state, f"{name}.rnn")
            logits.append(self.linear(state[0], "Prediction.generator", classes, mean=start))
            previous = logits[-1].argmax(-1)
        return np.stack(logits, 1)


def relu(x):
    return np.maximum(x, 0)


def windows(x, size, stride, padding, fill):
    x = np.pad(x, [(0, 0), (0, 0), *((side, side) for side in padding)], constant_values=fill)
    return sliding_window_view(x, size, (2, 3))[:, :, :: stride[0], :: stride[1]]


def pool(x, size=(2, 2), stride=(2, 2), padding=(0, 0)):
    return windows(x, size, stride, padding, -np.inf).max((4, 5))


def save(value, path, legacy=False):
    """Writes what `torch.save` would, with arrays for tensors. uint16 stands for bfloat16."""
    torch, utils = types.ModuleType("torch"), types.ModuleType("torch._utils")

    def declare(module, name):
        return vars(module).setdefault(name, type(name, (), {"__module__": module.__name__}))

    kinds = {"float32": "Float", "float16": "Half", "uint16": "BFloat16", "int64": "Long"}
    Storage, storages = collections.namedtuple("Storage", "kind key size"), {}

    class Pickler(pickle.Pickler):
        def persistent_id(self, item):
            if isinstance(item, Storage):
                return ("storage", item.kind, item.key, "cuda:0", item.size, *[None] * legacy)
            return None

        def reducer_override(self, item):
            if not isinstance(item, np.ndarray):
                return NotImplemented
            # Transposed and after a spare element, as views of cuDNN's flat LSTM weights may be.
            key = str(len(storages))
            storages[key] = np.concatenate([np.zeros(1, item.dtype), item.ravel("F")])
            kind = declare(torch, f"{kinds[item.dtype.name]}Storage")
            strides = tuple(int(np.prod(item.shape[:axis])) for axis in range(item.ndim))
            fields = (Storage(kind, key, item.size + 1), 1, item.shape, strides, False, {})
            return declare(utils, "_rebuild_tensor_v2"), fields

    with mock.patch.dict(sys.modules, {"torch": torch, "torch._utils": utils}):
        Pickler(described := io.BytesIO(), 2).dump(value)
    if legacy:
        system = {"protocol_version": 1001, "little_endian": True, "type_sizes": {"long": 4}}
        header = [pickle.dumps(item, 2) for item in (0x1950A86A20F9469CFC6C, 1001, system)]
        keys = sorted(storages)
        data = [storages[key].size.to_bytes(8, "little") + storages[key].tobytes() for key in keys]
        path.write_bytes(b"".join([*header, described.getvalue(), pickle.dumps(keys, 2), *data]))
        return path
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("archive/data.pkl", described.getvalue())
        archive.writestr("archive/version", "3\n")
        for key, storage in storages.items():
            archive.writestr(f"archive/data/{key}", storage.tobytes())
    return path
