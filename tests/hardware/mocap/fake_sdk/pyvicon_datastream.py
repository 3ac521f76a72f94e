"""Stands in for the package of the `vicon` extra, as far as mqs calls it. It reads frames as lines of JSON from TCP."""

import json
import socket
from enum import Enum

Result = Enum("Result", "Success ClientConnectionFailed NotConnected")
StreamMode = Enum("StreamMode", "ServerPush")
Direction = Enum("Direction", "Forward Left Up")


class PyViconDatastream:
    segments = markers = False

    def connect(self, address):
        host, port = address.split(":")
        try:
            self._lines = socket.create_connection((host, int(port))).makefile()
        except OSError:
            return Result.ClientConnectionFailed
        return Result.Success

    def disconnect(self):
        self._lines.close()

    def enable_segment_data(self):
        self.segments = True

    def enable_unlabeled_marker_data(self):
        self.markers = True

    def set_stream_mode(self, mode):
        pass

    def set_axis_mapping(self, x, y, z):
        pass

    def get_frame(self):
        if not (line := self._lines.readline()):
            return Result.NotConnected
        self._number, self._poses, self._cloud = json.loads(line)
        return Result.Success

    def get_frame_number(self):
        return self._number

    def get_latency_total(self):
        return 0.004

    def get_subject_count(self):
        return len(self._poses) * self.segments

    def get_subject_name(self, index):
        return list(self._poses)[index]

    def get_subject_root_segment_name(self, name):
        return "root"

    def get_segment_global_translation(self, name, segment):
        pose = segment == "root" and self._poses[name]
        return [1000 * value for value in pose[:3]] if pose else None

    def get_segment_global_quaternion(self, name, segment):
        pose = segment == "root" and self._poses[name]
        return [pose[6], *pose[3:6]] if pose else None

    def get_unlabeled_marker_count(self):
        return len(self._cloud) * self.markers

    def get_unlabeled_marker_global_translation(self, index):
        return [1000 * value for value in self._cloud[index]]
