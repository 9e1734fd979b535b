// Our side of arms.py: `time_arm WORK FILE...` prints seconds.
#include <algorithm>
#include <chrono>

#include "core/base/fail.h"
#include "core/base/random.h"
#include "core/base/statistics.h"
#include "core/control/servo.h"
#include "core/dynamics/rigid_body.h"
#include "core/io/fit_file.h"
#include "scenarios/program/model/mujoco.h"

namespace surestep {
namespace {

double seconds_of(const auto& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

double best_mean(int calls, const auto& work) {
  double best = kInfinity;
  for (int repetition = 0; repetition < 7; ++repetition) {
    best = std::min(best, seconds_of([&] {
                      for (int call = 0; call < calls; ++call) work();
                    }));
  }
  return best / calls;
}

struct Simulation {
  explicit Simulation(const std::string& file)
      : model(compile(parse_model_text(read_text(file)).get(), file)),
        data(mj_makeData(model.get())) {
    mj_resetDataKeyframe(model.get(), data.get(), 0);
  }
  void step() const { mj_step(model.get(), data.get()); }
  void settle() const {
    while (data->time < 3) step();
  }

  ModelPointer model;
  DataPointer data;
};

// The bare model is sent the controller's forces, so that both go through the same states. A third
// model, if there is one, is sent the positions, and so makes the same motion from joint targets.
Vector time_steps(std::span<const std::string> files) {
  const Simulation ours(files[0]), bare(files[1]);
  std::optional<const Simulation> streamed;
  ours.settle();
  if (files.size() > 2) streamed.emplace(files[2]).settle();
  const auto count = static_cast<size_t>(bare.model->nv);
  const size_t steps = count > 16 ? 80 : 2000;  // whole windows of labels
  const bool has_mocap = ours.model->nmocap > 0;
  Matrix forces(steps, count), positions(steps, count), circle(steps, 3);
  // A mocap body goes once round in each repetition.
  for (size_t step = 0; has_mocap && step < steps; ++step) {
    const double angle = kTwoPi * static_cast<double>(step) / static_cast<double>(steps);
    const mjtNum* start = ours.data->mocap_pos;
    std::ranges::copy(std::array{start[0] + 0.04 * (std::cos(angle) - 1),
                                 start[1] + 0.04 * std::sin(angle), start[2]},
                      circle.row(step).begin());
  }
  Vector best(files.size(), kInfinity);
  const auto time_each = [&](size_t side, const auto& take_step) {
    const double seconds = seconds_of([&] {
      for (size_t step = 0; step < steps; ++step) take_step(step);
    });
    best[side] = std::min(best[side], seconds / static_cast<double>(steps));
  };
  for (int repetition = 0; repetition < 45; ++repetition) {
    std::copy_n(ours.data->qpos, count, bare.data->qpos);
    std::copy_n(ours.data->qvel, count, bare.data->qvel);
    time_each(0, [&](size_t step) {
      if (has_mocap) std::copy_n(circle.row(step).begin(), 3, ours.data->mocap_pos);
      ours.step();
      std::copy_n(ours.data->actuator_force, count, forces.row(step).begin());
      if (files.size() > 2) std::copy_n(ours.data->qpos, count, positions.row(step).begin());
    });
    time_each(1, [&](size_t step) {
      std::ranges::copy(forces.row(step), bare.data->ctrl);
      bare.step();
    });
    if (files.size() == 2) continue;
    time_each(2, [&](size_t step) {
      std::ranges::copy(positions.row(step), streamed->data->ctrl);
      streamed->step();
    });
  }
  return best;
}

// The run is repeated exactly, and each update counts at its fastest, which leaves out the system's
// interruptions. Gives the mean, the 99.9th percentile, and that percentile with them.
Vector time_updates(const std::string& fit_file, const std::string& plant_file) {
  constexpr size_t kUpdates = 10000;
  const ModelPointer plant = compile(parse_model_text(read_text(plant_file)).get(), "plant");
  const Fit fit = read_fit(fit_file);
  const auto count = static_cast<size_t>(plant->nv);
  Vector fastest(kUpdates, kInfinity), all, target(count), speed(count);
  for (int repetition = 0; repetition < 15; ++repetition) {
    const DataPointer data(mj_makeData(plant.get()));
    mj_resetDataKeyframe(plant.get(), data.get(), 0);
    Servo servo(fit, {{"period", exact_text(plant->opt.timestep)}});
    for (double& least : fastest) {
      for (size_t j = 0; j < count; ++j) {
        target[j] = plant->key_qpos[j] + 0.1 * std::sin(1.5 * data->time);
        speed[j] = 0.15 * std::cos(1.5 * data->time);
      }
      all.push_back(seconds_of([&] {
        std::ranges::copy(servo.step({data->qpos, count}, {data->qvel, count}, target, speed),
                          data->ctrl);
      }));
      least = std::min(least, all.back());
      mj_step(plant.get(), data.get());
    }
    if (servo.fault()) fail("the arm was lost");
  }
  return {mean(fastest), quantile(fastest, 0.999), quantile(all, 0.999)};
}

Vector time_dynamics(const std::string& nominal_file) {
  const NominalModel model = read_nominal(nominal_file).model;
  const size_t count = model.size();
  RigidBody body(model);
  Random random(1);
  Vector motion(count), forces(count), regressor(count * count * kBodyParameters);
  for (double& value : motion) value = random.normal();
  const auto move = [&] {
    body.place(motion);
    body.move(motion, motion);
  };
  const auto write_regressor = [&] {
    move();
    for (size_t link = 0; link < count; ++link) {
      for (size_t joint = 0; joint <= link; ++joint) {
        const Span row = Span(regressor).subspan((joint * count + link) * kBodyParameters);
        body.write_regressor(joint, link, {}, 1, row.first<kBodyParameters>());
      }
    }
  };
  const auto write_forces = [&] {
    move();
    body.write_forces(model, 0, forces);
  };
  return {best_mean(20000, write_forces), best_mean(20000, write_regressor)};
}

Vector time_call(const std::string& nominal_file) {
  Servo servo(read_nominal(nominal_file), {});
  const Vector zeros(servo.promise().size());
  return {best_mean(20000, [&] { servo.step(zeros, zeros, zeros, zeros, zeros); })};
}

}  // namespace
}  // namespace surestep

int main(int count, char** words) {
  using namespace surestep;
  const Names arguments(words + 1, words + count);
  const std::string& work = arguments.at(0);
  const Vector seconds = work == "steps"      ? time_steps(std::span(arguments).subspan(1))
                         : work == "updates"  ? time_updates(arguments.at(1), arguments.at(2))
                         : work == "dynamics" ? time_dynamics(arguments.at(1))
                                              : time_call(arguments.at(1));
  fmt::print("{}\n", exact_text(seconds));
}
