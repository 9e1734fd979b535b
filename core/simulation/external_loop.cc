// Method external: the host works out each command, and the loop passes it on under audit.
#include "core/control/update/inner_state.h"
#include "core/simulation/loop_scheme.h"
#include "core/simulation/robots_own_force.h"

namespace surestep {
namespace {

class ExternalServo : public AuditedServo {
 public:
  explicit ExternalServo(const ServoDesign& design) : command_(design.plant.joints.size()) {
    if (design.task.tool_chain) tool_.emplace(design);
    if (design.plant.nominal) gravity_.emplace(design);
  }

  ConstSpan update(const LoopParts& loop, ConstSpan state, Span next, const Asked&) override {
    const auto& [design, layout, sensors] = loop;
    const std::span<const GivenCommand> given = records_in<GivenCommand>(layout.given(state));
    const ResidualState parts = layout.residual.live(next);
    const ConstSpan truth = layout.plant_state(next);
    const size_t count = command_.size();
    const double weight = design.tuning.bandwidth > 0 ? 1 / design.tuning.bandwidth : 1;
    Status& now = status_of(next);
    now.started = 1;
    now.saturated = now.violated = 0;
    double squares = 0;
    for (size_t j = 0; j < count; ++j) {
      const Joint& joint = design.plant.joints[j];
      const Interval& range = design.sends_set_points() ? joint.range : joint.input_range;
      layout.demand(next)[j] = given[j].command;
      command_[j] = std::clamp(given[j].command, range.low, range.high);
      if (command_[j] != given[j].command) now.saturated = 1;
      Command& acting = parts.acting_in(0)[j];
      acting.reference = {layout.reference(next)[j] = given[j].reference, given[j].velocity};
      acting.promise = given[j].is_promised != 0 ? given[j].promise : kNoPromise;
      squares += square(truth[j] - given[j].reference) +
                 square(weight * (truth[count + j] - given[j].velocity));
    }
    now.error = now.compensated_error = std::sqrt(squares);
    if (tool_) tool_->promise(InnerState(parts).tool(), parts, design.plant.period);
    return command_;
  }

  ConstSpan command() const override { return command_; }

  void add_robots_own(ConstSpan positions, Span input) override {
    if (gravity_) gravity_->add(positions, input);
  }

  void commit(const LoopParts& loop, Span state, const Outcome&, Names&) override {
    ++status_of(state).updates;
    status_of(state).phase_time += loop.design.plant.period;
  }

 private:
  Vector command_;
  std::optional<ToolKeeper> tool_;
  std::optional<RobotsOwnForce> gravity_;
};

}  // namespace

Hidden<AuditedServo> make_external_servo(const ServoDesign& design) {
  return Hidden<AuditedServo>::make<ExternalServo>(design);
}

}  // namespace surestep
