#pragma once

#include "core/io/csv.h"
#include "scenarios/program/engine/robot.h"

namespace surestep {

struct LogSamples {
  Matrix rows;  // state, then labels, as fit_samples takes them
  size_t left_out = 0;
};

// Turns a recorded log into samples. The log has `time` and, per joint, NAME.position, NAME.input
// (held until the next row), optionally NAME.velocity, and for a motor NAME.torque.
//
// Each label is the slope of a local polynomial through x − ∫g·u dt over `smoothing` seconds.
// Taking the input out first leaves ∫f dt, which is smooth even where the input jumps.
LogSamples samples_from_log(const CsvTable& log, const Robot& robot, double smoothing);

}  // namespace surestep
