"""CRNN and TRBA in plain PyTorch, layer for layer as `keras_str.build` makes them."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from keras_str.layers.tps import base_points, spline_matrix

CLASSES, STEPS, UNITS = 37, 26, 256


def conv(
    inputs: int, outputs: int, kernel: int = 3, norm: bool = True, **options: object
) -> nn.Sequential:
    settings: dict = {"padding": (kernel - 1) // 2, "bias": not norm, **options}
    layers = [nn.Conv2d(inputs, outputs, kernel, **settings)]
    return nn.Sequential(*layers, *[nn.BatchNorm2d(outputs)] * norm, nn.ReLU(True))


class TorchResidual(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.branch = nn.Sequential(conv(inputs, outputs), conv(outputs, outputs)[:2])
        self.shortcut = nn.Identity() if inputs == outputs else conv(inputs, outputs, 1)[:2]

    def forward(self, maps: Tensor) -> Tensor:
        return functional.relu(self.shortcut(maps) + self.branch(maps))


def vgg() -> nn.Module:
    return nn.Sequential(
        *(conv(1, 64, norm=False), nn.MaxPool2d(2)),
        *(conv(64, 128, norm=False), nn.MaxPool2d(2)),
        *(conv(128, 256, norm=False), conv(256, 256, norm=False), nn.MaxPool2d((2, 1))),
        *(conv(256, 512), conv(512, 512), nn.MaxPool2d((2, 1))),
        conv(512, 512, 2, norm=False),
    )


def resnet() -> nn.Module:
    def stage(inputs: int, outputs: int, count: int) -> list[nn.Module]:
        return [TorchResidual(outputs if n else inputs, outputs) for n in range(count)]

    return nn.Sequential(
        *(conv(1, 32), conv(32, 64), nn.MaxPool2d(2)),
        *(*stage(64, 128, 1), conv(128, 128), nn.MaxPool2d(2)),
        *(*stage(128, 256, 2), conv(256, 256), nn.MaxPool2d(2, (2, 1), (0, 1))),
        *(*stage(256, 512, 5), conv(512, 512), *stage(512, 512, 3)),
        *(conv(512, 512, 2, stride=(2, 1), padding=(0, 1)), conv(512, 512, 2)),
    )


class TorchTPS(nn.Module):
    def __init__(self, points: int = 20) -> None:
        super().__init__()
        self.locate = nn.Sequential(
            *(conv(1, 64), nn.MaxPool2d(2), conv(64, 128), nn.MaxPool2d(2)),
            *(conv(128, 256), nn.MaxPool2d(2), conv(256, 512), nn.AdaptiveAvgPool2d(1)),
            *(nn.Flatten(), nn.Linear(512, 256), nn.ReLU(True), nn.Linear(256, 2 * points)),
        )
        self.locate[-1].weight.data.zero_()
        self.locate[-1].bias.data = torch.tensor(base_points(points).ravel(), dtype=torch.float32)
        self.spline = torch.tensor(spline_matrix(points, 32, 100))

    def forward(self, images: Tensor) -> Tensor:
        grid = self.spline @ self.locate(images).view(len(images), -1, 2)
        return functional.grid_sample(images, grid.view(-1, 32, 100, 2), "bilinear", "border", True)


class Context(nn.Module):
    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.lstm = nn.LSTM(inputs, UNITS, batch_first=True, bidirectional=True)
        self.projection = nn.Linear(2 * UNITS, UNITS)

    def forward(self, frames: Tensor) -> Tensor:
        return self.projection(self.lstm(frames)[0])


class Attention(nn.Module):
    """Like ours, it stops as soon as every text in the batch has ended."""

    def __init__(self) -> None:
        super().__init__()
        self.key = nn.Linear(UNITS, UNITS)
        self.query = nn.Linear(UNITS, UNITS, bias=False)
        self.energy = nn.Linear(UNITS, 1, bias=False)
        self.cell = nn.LSTMCell(UNITS + CLASSES, UNITS)
        self.classifier = nn.Linear(UNITS, CLASSES)

    def forward(self, frames: Tensor, labels: Tensor | None = None) -> Tensor:
        keys, rows = self.key(frames), []
        state = (torch.zeros(len(frames), UNITS),) * 2
        previous = torch.zeros(len(frames), dtype=torch.long)
        live = previous == 0
        for step in range(STEPS):
            weights = self.energy(torch.tanh(keys + self.query(state[0])[:, None])).softmax(1)
            glimpse = (weights.transpose(1, 2) @ frames)[:, 0]
            state = self.cell(torch.cat([glimpse, functional.one_hot(previous, CLASSES)], 1), state)
            rows.append(self.classifier(state[0]))
            previous = rows[-1].argmax(1) if labels is None else labels[:, step]
            if not (live := live & (previous != 0)).any():
                break
        return torch.stack(rows, 1)


class Network(nn.Module):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.ctc = name == "crnn"
        self.backbone = vgg() if self.ctc else nn.Sequential(TorchTPS(), resnet())
        self.context = nn.Sequential(Context(512), Context(UNITS))
        self.head = nn.Linear(UNITS, CLASSES) if self.ctc else Attention()

    def frames(self, pixels: Tensor) -> Tensor:
        maps = self.backbone(pixels.permute(0, 3, 1, 2).contiguous() / 127.5 - 1)
        return self.context(maps.mean(2).transpose(1, 2))

    def forward(self, pixels: Tensor) -> Tensor:
        return self.head(self.frames(pixels)).log_softmax(-1)

    def loss(self, pixels: Tensor, labels: Tensor) -> Tensor:
        lengths = labels.count_nonzero(1)
        if self.ctc:
            scores = self(pixels).transpose(0, 1)
            return functional.ctc_loss(scores, labels, torch.full_like(lengths, 24), lengths)
        logits = self.head(self.frames(pixels), labels)
        counted = torch.arange(logits.shape[1]) <= lengths[:, None]
        return functional.cross_entropy(logits[counted], labels[:, : logits.shape[1]][counted])
