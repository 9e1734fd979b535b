#include "scenarios/program/study/python_host.h"

#include <sys/socket.h>

#include <cerrno>

#include "core/io/json.h"

namespace surestep {
namespace {

constexpr int kSharedState = mjSTATE_TIME | mjSTATE_QPOS | mjSTATE_QVEL | mjSTATE_CTRL |
                             mjSTATE_XFRC_APPLIED | mjSTATE_MOCAP_POS | mjSTATE_MOCAP_QUAT;
// Which of a message's optional lists are there.
enum Has : unsigned { kFirstList = 1, kSecondList = 2, kState = 4 };

struct Header {
  std::uint32_t kind, lists;
  std::uint64_t size;
};

struct Channel {
  int descriptor = -1;
  Names plugins;
  std::mutex turn;
  std::shared_ptr<const mjModel> nominal;  // the one that Python has
  std::string buffer;

  template <typename Move>
  static void transfer(char* bytes, size_t size, Move move) {
    while (size > 0) {
      const ssize_t moved = move(bytes, size);
      if (moved < 0 && errno == EINTR) continue;
      if (moved <= 0) throw PythonHasLeft();
      bytes += moved;
      size -= static_cast<size_t>(moved);
    }
  }

  void send(char kind, std::string_view body, unsigned lists = 0) {
    const Header header{static_cast<std::uint32_t>(kind), lists, body.size()};
    buffer.assign(reinterpret_cast<const char*>(&header), sizeof header).append(body);
    transfer(buffer.data(), buffer.size(), [&](char* bytes, size_t size) {
      return ::send(descriptor, bytes, size, MSG_NOSIGNAL);
    });
  }

  void send(char kind, const mjModel* model) {
    const ModelPointer theirs(mj_copyModel(nullptr, model));
    for (int& slot : entry(theirs->plugin, 0, theirs->nplugin)) {
      const std::string name = mjp_getPluginAtSlot(slot)->name;
      slot = static_cast<int>(std::ranges::find(plugins, name) - plugins.begin());
      if (slot == std::ssize(plugins))
        fail("the model needs the plugin {}; load it with mujoco.mj_loadPluginLibrary", name);
    }
    std::string bytes(mj_sizeModel(model), '\0');
    mj_saveModel(theirs.get(), nullptr, bytes.data(), static_cast<int>(bytes.size()));
    send(kind, bytes);
  }

  // Leaves the body in `buffer`.
  Header receive() {
    const auto read = [&](char* bytes, size_t size) { return recv(descriptor, bytes, size, 0); };
    Header header{};
    transfer(reinterpret_cast<char*>(&header), sizeof header, read);
    buffer.resize(header.size);
    transfer(buffer.data(), buffer.size(), read);
    return header;
  }
};

Channel& channel() {
  static Channel only;
  return only;
}

}  // namespace

void connect_python(int descriptor, const Names& plugins) {
  channel().descriptor = descriptor;
  channel().plugins = plugins;
}

bool has_python() { return channel().descriptor >= 0; }

PythonController::PythonController(const Scenario& scenario, const Robot& robot, size_t trial,
                                   const MujocoEngine* shown)
    : turn_(channel().turn), shown_(shown) {
  if (!has_python()) {
    fail("method {} is a controller in Python; give it to surestep.run or sweep in `controllers`",
         robot.contender.name);
  }
  if (std::exchange(channel().nominal, robot.users_model) != robot.users_model)
    channel().send('N', robot.users_model.get());
  if (shown != nullptr) channel().send('P', shown->model());
  const Json facts{
      {"method", robot.contender.name},        {"joints", robot.design().plant.joint_names()},
      {"period", robot.design().plant.period}, {"duration", robot.plan.timing.duration},
      {"settle", robot.plan.timing.settle},    {"dataset", trial % scenario.dataset_count()},
      {"shared_state", kSharedState}};
  channel().send('B', facts.dump(-1, ' ', false, Json::error_handler_t::replace));
}

const OutsideAnswer& PythonController::step(const Sensed& sensed) {
  numbers_.clear();
  for (const Vector* list : {&sensed.positions, &sensed.velocities, &sensed.target,
                             &sensed.target_velocity, &sensed.target_acceleration})
    numbers_.insert(numbers_.end(), list->begin(), list->end());
  const auto state_size =
      static_cast<size_t>(shown_ != nullptr ? mj_stateSize(shown_->model(), kSharedState) : 0);
  numbers_.resize(numbers_.size() + state_size);
  if (shown_ != nullptr)
    mj_getState(shown_->model(), shown_->data(), Span(numbers_).last(state_size).data(),
                kSharedState);
  channel().send('S',
                 {reinterpret_cast<const char*>(numbers_.data()), numbers_.size() * sizeof(double)},
                 (sensed.target_velocity.empty() ? 0U : kFirstList) |
                     (sensed.target_acceleration.empty() ? 0U : kSecondList));

  const Header header = channel().receive();
  std::string_view body = channel().buffer;
  if (header.kind == 'X') throw ControllerFailure(std::string(body));
  const auto take = [&](Vector& list, size_t count) {
    if (body.size() < count * sizeof(double)) fail("the Python package is of another release");
    list.resize(count);
    body.remove_prefix(body.copy(reinterpret_cast<char*>(list.data()), count * sizeof(double)));
  };
  const size_t joints = sensed.positions.size();
  take(answer_.command, joints);
  take(answer_.promise, (header.lists & kFirstList) != 0 ? joints : 0);
  take(answer_.reference, (header.lists & kSecondList) != 0 ? joints : 0);
  if ((header.lists & kState) != 0 && shown_ != nullptr) {
    take(numbers_, state_size);
    mj_setState(shown_->model(), shown_->data(), numbers_.data(), kSharedState);
  }
  return answer_;
}

void PythonController::report(const std::string& table) { channel().send('E', table); }

}  // namespace surestep
