#pragma once

#include "core/control/contact/giving_way.h"

namespace surestep {

// A point mass on the last link, beyond what the fit knows.
struct Payload {
  double mass;
  Vec3 centre;  // in that link's frame

  static constexpr double kHeaviest = 1e6;
  static bool is_mass(double mass) { return mass >= 0 && mass <= kHeaviest; }
  bool operator==(const Payload& other) const {
    return mass == other.mass &&
           (mass == 0 || std::ranges::equal(doubles_of(centre), doubles_of(other.centre)));
  }
};

// The servo's part for the world's forces. It tells them from the arm's own, estimates the one on
// the tool, and under `contact_force` has the reference give way.
//
// A force is expected under that key, and for a moment after a load has been declared. One that is
// expected and felt is a touch: it goes into the tubes, and raises no alarm.
class Touch {
 public:
  struct Whole {
    Vec3 force;
    double bound;      // negative if there is none
    double felt_time;  // for which a touch still counts
    double is_declaring, is_overpowered;
    double has_given_way;  // in this touch
    double was_outrun;     // this update found the arm outside a promise, and has widened it
    double usual_bound, free_time, told_of_bound;
    Payload declared, believed;
    double undeclared_mass;  // that has been learned under an alarm
    GivingWay::Whole way;

    bool is_touching() const { return felt_time > 0; }
    bool gives_way() const { return way.is_off_target != 0; }
    double bound_or_none() const {
      if (bound > 0) return bound;
      return kInfinity;
    }
  };
  struct State {
    Whole& whole;
    std::span<ForceObserver> observers;
    Span offsets, speeds;
  };
  struct Moment {
    ArmMotion seen;
    std::span<const Command> commands;  // the newest
    double elapsed;
    Vec3 learned_weight;  // of a load that nobody has declared, which the forces lack
    bool is_alarmed, is_at_range;
  };

  // `reach` is the arm's length, if it has a tool.
  Touch(const ServoDesign& design, double reach);

  bool is_needed(const Whole& whole) const {
    return estimator_ || whole.is_declaring != 0 || whole.is_touching();
  }
  // At a start, and in a stop.
  static void forget(const State& state);
  // In an update that has no fit. The reference stays as far off as it is.
  static void suspend(const State& state);
  static void declare(Whole& whole, const Payload& payload, const NominalModel& model);
  // A joint has used most of its promise, which may be the first sign of a touch.
  void take_strain(Whole& whole) const;
  // Before the reference moves.
  static void advance(const State& state, double elapsed);
  // The caller fills these two, the latter only under `contact_force`, and then calls feel().
  std::span<JointForce> forces() { return forces_; }
  Span damping() { return damping_; }
  void feel(const State& state, const Moment& now);
  // After that, during a touch: the joint's force that the wrench on the tool accounts for.
  double explained(size_t joint) const { return explained_[joint]; }

 private:
  bool expects_force(const Whole& whole) const {
    return (has_limit_ && whole.is_overpowered == 0) || whole.is_declaring != 0;
  }
  // Returns whether some joint's force is beyond its bounds.
  bool notice(const State& state, const Moment& now) const;
  void explain(const Whole& whole, const Wrench& wrench);

  bool has_limit_;
  std::optional<WrenchEstimator> estimator_;
  GivingWay way_;
  std::vector<JointForce> forces_;
  Vector damping_, explained_;
};

// All zeros for a layout of the paper's scheme.
const Touch::Whole& touch_in(const ResidualLayout& layout, ConstSpan state);
// Empty unless `contact_force` is below what the estimate can resolve.
std::string resolution_warning(const Touch::Whole& touch, const Task& task);
// `centre` is in the tool's frame, or empty. Throws unless the arm can be told of such a load.
Payload payload_at(const ServoDesign& design, double mass, ConstSpan centre);

}  // namespace surestep
