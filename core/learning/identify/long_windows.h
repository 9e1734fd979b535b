#pragma once

#include "core/learning/residual_fit.h"

namespace surestep {

// A gear's twist is a small error in the measured position. A window takes it for an acceleration,
// and one of twice the length for a quarter of that. So an excitation keeps such windows too, and
// the fit uses them if the tones show a twist.
class LongWindows {
 public:
  struct Sample {
    Window window;
    double bending;  // the window's mean of the second derivative of the force through the gear
  };
  // Of one joint, at the start of a period.
  struct Reading {
    double position, velocity, force;
    double friction;  // as far as it is known, dry and viscous
  };

  // For an excitation of this many usual windows, of which `rows` are kept.
  LongWindows(double period, double windows);
  static size_t state_size(size_t joints, size_t rows);

  // After each update. `read(joint)` gives a Reading.
  void take(Span state, const NominalModel& model, double time, const auto& read) const {
    const State own(state, model.size());
    const bool continues = begin(own, time);
    for (size_t j = 0; j < model.size(); ++j) add(own, j, model.links[j], read(j), continues);
    if (continues) end(own);
  }

  // A row of one Sample per joint.
  static Matrix samples(ConstSpan state, size_t joints);

 private:
  struct Whole {
    double time, step, ended, kept;
  };
  struct Memory {
    Reading last;
    Sample sample;
  };
  struct State {
    State(Span values, size_t joints);

    Whole& whole;
    std::span<Memory> joints;
    std::span<Sample> rows;
  };

  bool begin(const State& state, double time) const;
  void add(const State& state, size_t joint, const Link& link, const Reading& reading,
           bool continues) const;
  void end(const State& state) const;

  double period_, windows_;
  WindowShape shape_;
};

// Puts the long windows in place of the fit's own, unless too few were whole. Their accelerations
// become the links', by each joint's compliance.
void adopt_long_windows(ResidualFit& fit, const Matrix& samples, ConstSpan compliances);

}  // namespace surestep
