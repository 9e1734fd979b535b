#include "core/learning/identify/joint_run.h"

#include "core/dynamics/rigid_body.h"
#include "core/learning/model/sticking.h"
#include "core/learning/model/terms.h"
#include "core/learning/streams.h"

namespace surestep {
namespace {

// From the parabola that is nearest to the positions round a row.
void write_rates(const ServoRun& run, size_t row, Span velocities, Span accelerations) {
  constexpr double kHalfWidth = 0.05;
  std::ranges::fill(velocities, 0.0);
  std::ranges::fill(accelerations, 0.0);
  const size_t rows = run.positions.rows();
  const size_t half = std::min(1 + static_cast<size_t>(kHalfWidth / run.period), (rows - 1) / 2);
  if (half == 0) return;
  const size_t middle = std::clamp(row, half, rows - 1 - half);
  const auto reach = static_cast<double>(half);
  double squares = 0, bends = 0;
  for (size_t k = 0; k <= 2 * half; ++k) {
    const double place = static_cast<double>(k) - reach,
                 bend = square(place) - reach * (reach + 1) / 3;
    squares += square(place);
    bends += square(bend);
    for (size_t j = 0; j < velocities.size(); ++j) {
      velocities[j] += place * run.positions(middle - half + k, j);
      accelerations[j] += bend * run.positions(middle - half + k, j);
    }
  }
  const double beside = (static_cast<double>(row) - static_cast<double>(middle)) * run.period;
  for (size_t j = 0; j < velocities.size(); ++j) {
    accelerations[j] *= 2 / (bends * square(run.period));
    velocities[j] = velocities[j] / (squares * run.period) + beside * accelerations[j];
  }
}

}  // namespace

RunInput::RunInput(const JointServo& servo, const JointRun& run, double first_aim)
    : servo_(servo),
      run_(run),
      holds_(servo.feed_forward + servo.speed_limit + servo.acceleration_limit > 0
                 ? static_cast<double>(run.holds)
                 : 1) {
  input_.start(servo, first_aim, run.rows.front().velocity, run.period / holds_);
}

double RunInput::advance(size_t row) {
  const std::vector<JointRun::Row>& rows = run_.rows;
  if (holds_ == 1) return input_.advance(servo_, rows[row].set_point, run_.period);
  const size_t before = row > 0 ? row - 1 : 0, after = std::min(row + 1, rows.size() - 1);
  const double step = (rows[after].set_point - rows[before].set_point) /
                      (static_cast<double>(after - before) * holds_);
  double set_point = rows[row].set_point - step * (holds_ - 1) / 2, sum = 0;
  for (size_t hold = 0; hold < as_count(holds_); ++hold, set_point += step)
    sum += input_.advance(servo_, set_point, run_.period / holds_);
  return sum / holds_;
}

std::vector<JointRun> joint_runs(const ServoRun& run, const NominalModel& model) {
  const size_t count = model.size();
  NominalModel bodies = model;
  for (Link& link : bodies.links) link.armature = link.damping[0] = 0;
  RigidBody body(bodies);
  std::vector<JointRun> joints(count, {run.period, {}, run.holds});
  Vector velocities(count), accelerations(count), forces(count), inertia(count * count);
  for (size_t row = 0; row < run.positions.rows(); ++row) {
    write_rates(run, row, velocities, accelerations);
    body.place(run.positions.row(row));
    body.move(velocities, accelerations);
    body.write_forces(bodies, 0, forces);

    body.write_inertia(bodies, inertia);
    for (size_t j = 0; j < count; ++j) {
      const Link& link = model.links[j];
      const double own = inertia[j * count + j];
      joints[j].rows.push_back({run.positions(row, j), run.set_points(row, j), velocities[j],
                                accelerations[j], forces[j] - own * accelerations[j],
                                unlifted_share(link) * body.weight_slope(j) + link.stiffness[0],
                                own});
    }
  }
  return joints;
}

Matrix plain_set_points(const ServoRun& run, const NominalModel& model) {
  Matrix plain = run.set_points;
  const std::vector<JointRun> joints = joint_runs(run, model);
  for (size_t j = 0; j < model.size(); ++j) {
    const Link& link = model.links[j];
    const JointServo& servo = link.servo;
    const std::vector<JointRun::Row>& rows = joints[j].rows;
    const auto needed = [&](const JointRun::Row& row) {
      return (row.load + servo.offset + (row.inertia + link.armature) * row.acceleration +
              (link.damping[0] + servo.damping) * row.velocity +
              link.friction * moving_direction(link, row.velocity)) /
             servo.stiffness;
    };
    const ServoStart start(servo, rows[0].set_point - rows[0].position, needed(rows[0]),
                           link.friction / servo.stiffness);
    RunInput input(servo, joints[j], rows[0].position + start.error);
    double integral = start.integral;
    for (size_t row = 0; row + 1 < rows.size(); ++row) {
      const double position = (rows[row].position + rows[row + 1].position) / 2;
      const double error = input.advance(row) - position;
      const double next = followed_integral(servo, integral, error, needed(rows[row]), run.period,
                                            static_cast<double>(row) * run.period);
      plain(row, j) = position + past_dead_band(servo, error) + (integral + next) / 2;
      integral = next;
    }
  }
  return plain;
}

}  // namespace surestep
