// initiator SETTINGS BOOKED DIES_AT. It logs out at the end of its standard input.
#include <csignal>
#include <fstream>
#include <iostream>
#include <memory>
#include <quickfix/Application.h>
#include <quickfix/FileLog.h>
#include <quickfix/FileStore.h>
#include <quickfix/SSLSocketInitiator.h>
#include <quickfix/SocketInitiator.h>

struct Books : FIX::NullApplication {
  std::ofstream booked;
  int left;

  Books(const char *path, int diesAt) : booked(path, std::ios::app), left(diesAt) {}

  void fromApp(const FIX::Message &message, const FIX::SessionID &) noexcept override {
    if (--left == 0) std::raise(SIGKILL);
    booked << message.toString() << std::endl;
  }
};

int main(int, char **arguments) {
  FIX::SessionSettings settings(arguments[1]);
  Books books(arguments[2], std::stoi(arguments[3]));
  FIX::FileStoreFactory store(settings);
  FIX::FileLogFactory log(settings);
  std::unique_ptr<FIX::Initiator> initiator;
  if (settings.get().has("ClientCertificateFile"))
    initiator.reset(new FIX::SSLSocketInitiator(books, store, settings, log));
  else
    initiator.reset(new FIX::SocketInitiator(books, store, settings, log));
  initiator->start();
  std::cin.get();
  initiator->stop();
}
