#pragma once

#include "plugin/binding.h"

namespace surestep {

// What a path's file asks of the model's other actuators, in columns named "ACTUATOR.ctrl", and the
// load that it declares in the column "payload". Each value holds until the next.
class Schedule {
 public:
  Schedule() = default;
  Schedule(const mjModel* model, const Binding& binding);

  static bool declares_payload(const Settings& controller);

  // `time` is the path's own.
  void play(double time, mjData* data) const;

 private:
  struct Column {
    int ctrl;
    Vector times, values;
  };

  std::vector<Column> columns_;
};

}  // namespace surestep
