#pragma once

#include "core/base/random.h"
#include "scenarios/program/engine/engine.h"

namespace surestep {

// Sends the task's motion as set points, as a policy or a teleoperator would.
class ReferenceStream {
 public:
  ReferenceStream(const StreamOptions& options, const Robot& robot, std::uint64_t seed)
      : options_(options),
        robot_(robot),
        random_(Random(seed).fork(content_hash("stream"))),
        values_(robot.joint_count()),
        velocities_(values_) {}

  // Delivers the latest value that has arrived by this time.
  void deliver(double time, Engine& engine) {
    for (; options_.rate && arrival_ <= time + 1e-9; ++sent_) {
      const LoopDesign& design = robot_.design();
      for (size_t j = 0; j < values_.size(); ++j) {
        const Motion motion =
            design.target.at(j, robot_.set_point[j], sent_ / *options_.rate - design.lead_time());
        values_[j] = motion.position;
        velocities_[j] = motion.velocity;
      }
      if (sent_ == 0 || random_.uniform() >= options_.dropped) {
        engine.ask(values_, velocities_);
        delivered_ = values_;
        if (options_.velocity) delivered_velocities_ = velocities_;
      }
      arrival_ = (sent_ + 1 + options_.jitter * random_.uniform()) / *options_.rate;
    }
  }

  bool exists() const { return options_.rate.has_value(); }
  const Vector& delivered() const { return delivered_; }
  const Vector& delivered_velocities() const { return delivered_velocities_; }  // may be empty

 private:
  StreamOptions options_;
  const Robot& robot_;
  Random random_;
  Vector values_, velocities_, delivered_, delivered_velocities_;
  double sent_ = 0, arrival_ = 0;
};

}  // namespace surestep
