# rankope.hpp and its examples, against the archive that is installed.
CPP_BUILD := $(BUILD)/cpp
CPP_FLAGS := -std=c++17 -g1 $(WARNINGS) -Wshadow -Wconversion -Iinclude -Itests/vectors
ADDRESS_SANITIZER := -fsanitize=address,undefined -fno-sanitize-recover=all
CPP_TESTS := $(CPP_BUILD)/header-no-exceptions $(CPP_BUILD)/header-c++20
CPP_EXAMPLES := $(CPP_BUILD)/train $(CPP_BUILD)/server-address $(CPP_BUILD)/server-thread

.PHONY: test-cpp lint-cpp
test-all: test-cpp
lint: lint-cpp

$(CPP_TESTS): ffi-examples/cpp/tests/header.cpp tests/vectors/abi.h
$(CPP_BUILD)/train: ffi-examples/cpp/train.cpp
$(CPP_BUILD)/server-address $(CPP_BUILD)/server-thread: ffi-examples/cpp/server.cpp
$(CPP_EXAMPLES): ffi-examples/cpp/shop.hpp

$(CPP_BUILD)/header-no-exceptions: CPP_FLAGS += -O2 -fno-exceptions -fno-rtti
$(CPP_BUILD)/header-c++20: CPP_FLAGS += -std=c++20 $(ADDRESS_SANITIZER)
$(CPP_BUILD)/train $(CPP_BUILD)/server-address: CPP_FLAGS += -O1 $(ADDRESS_SANITIZER)
$(CPP_BUILD)/server-thread: CPP_FLAGS += -O1 -fsanitize=thread

$(CPP_TESTS) $(CPP_EXAMPLES): include/rankope.hpp $(BUILD)/package/librankope.a
	mkdir -p $(@D)
	$(CXX) $(CPP_FLAGS) $(filter %.cpp,$^) $(filter %.a,$^) $(SYSTEM_LIBS) -o $@

test-cpp: $(CPP_TESTS) $(CPP_EXAMPLES)
	set -e; for test in $(CPP_TESTS); do $$test; done
	ffi-examples/cpp/tests/server $(CPP_EXAMPLES)

lint-cpp:
	packaging/tests/quoted ffi-examples/cpp/first.cpp
