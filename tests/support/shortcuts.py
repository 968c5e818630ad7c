"""Spares TensorFlow work that no test looks at, in pytest's process and in those that tests start.

As a script, it runs another script with these shortcuts: `shortcuts.py DEVICES OPTIMISE SCRIPT ...`
"""

import json
import os
import runpy
import sys


def command(script, *arguments, devices=1, optimise=False):
    """The command that runs a script on so many CPU devices, with or without graph optimisation."""
    return [sys.executable, __file__, *map(json.dumps, (devices, optimise)), script, *arguments]


def trace_without_stacks():
    """TensorFlow records the Python stack of every op, which is a tenth of the cost of tracing.

    To see where a failing op was made, set KERAS_STR_OP_STACKS=1.
    """
    import tensorflow as tf
    from tensorflow.python.util import tf_stack

    if "KERAS_STR_OP_STACKS" not in os.environ:
        stack = tf_stack.extract_stack()
        tf_stack.extract_stack = lambda stacklevel=1: stack
        tf.debugging.disable_traceback_filtering()


def optimise_graphs(enabled):
    """Optimising a small graph takes longer than running it."""
    import tensorflow as tf

    tf.config.optimizer.set_experimental_options({"disable_meta_optimizer": not enabled})


def split_the_cpu(devices):
    import tensorflow as tf
    from tensorflow.python.data.ops import multi_device_iterator_ops as iterators

    (cpu,) = tf.config.list_physical_devices("CPU")
    parts = [tf.config.LogicalDeviceConfiguration()] * devices
    tf.config.set_logical_device_configuration(cpu, parts)

    # Each replica's iterator has an autotuner that no option reaches. On a busy machine, each of
    # them can hold up the end of a run for a minute.
    untuned = tf.data.Options()
    untuned.autotune.enabled = False
    for_device = iterators._create_device_dataset
    iterators._create_device_dataset = lambda *a: for_device(*a).with_options(untuned)


if __name__ == "__main__":
    devices, optimise = map(json.loads, sys.argv[1:3])
    del sys.argv[:3]
    trace_without_stacks()
    optimise_graphs(optimise)
    split_the_cpu(devices)
    runpy.run_path(sys.argv[0], run_name="__main__")
