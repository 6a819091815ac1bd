package rankope;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_DOUBLE;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.lang.foreign.Arena;
import java.lang.foreign.FunctionDescriptor;
import java.lang.foreign.Linker;
import java.lang.foreign.MemoryLayout;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.SymbolLookup;
import java.lang.invoke.MethodHandle;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;

/** The C functions, from the library that the jar holds or that the property {@code rankope.library} names. */
@SuppressWarnings("restricted")
final class Native {
    /** The bytes of a rankope_error, the offset of its message, and the bytes of a rankope_column. */
    static final int ERROR_BYTES = 312, MESSAGE = 56, COLUMN_BYTES = 304;
    static final int TOKEN_BYTES = 160, ERROR_BUFFER = 5;

    private static final SymbolLookup LIBRARY = load();

    static final MethodHandle MODEL_CHECK = function("model_check", "pnpp");
    static final MethodHandle MODEL_COLUMN = quick("model_column", "pnpnpp");
    static final MethodHandle KEY = quick("key", "pnpp");
    static final MethodHandle SET_NUMBER = quick("column_set_number", "ppnndp");
    static final MethodHandle SET_TEXT = quick("column_set_text", "ppnnpnp");
    static final MethodHandle OPTIONS_INIT = function("options_init", "pn");
    static final MethodHandle DIMENSIONS_OF = function("dimensions_of", "pppnpp");
    static final MethodHandle SIZE = function("accumulator_size", "pppp");
    static final MethodHandle INIT = function("accumulator_init", "pnpppnpp");
    static final MethodHandle WORKSPACE_SIZE = function("accumulator_observe_workspace_size", "pnpppp");
    static final MethodHandle OBSERVE = function("accumulator_observe", "pnpppnppnp");
    static final MethodHandle SERVE = function("accumulator_serve", "pnpppnppnpnnp");
    static final MethodHandle CLICK = quick("accumulator_click", "pnpnp");
    static final MethodHandle EARN = quick("accumulator_earn", "pnpnndp");
    static final MethodHandle SEAL = function("accumulator_seal", "pnpp");
    static final MethodHandle CHECK = function("accumulator_check", "pnp");
    static final MethodHandle MERGE = function("accumulator_merge", "pnpnp");
    static final MethodHandle SET_INTERVALS = function("accumulator_set_intervals", "pndip");
    static final MethodHandle OVER_CONTROL = function("accumulator_over_control", "pnninpp");
    static final MethodHandle JSON = function("accumulator_json", "pnpnpp");
    static final MethodHandle PROMETHEUS = function("accumulator_prometheus", "pnpnpnpp");

    private Native() {}

    private static SymbolLookup load() {
        if (ADDRESS.byteSize() != 8) throw new UnsatisfiedLinkError("rankope needs a 64-bit Java");
        String given = System.getProperty("rankope.library"), name = System.mapLibraryName("rankope");
        if (given != null) return SymbolLookup.libraryLookup(Path.of(given), Arena.global());
        String platform = System.getProperty("os.name") + "-" + System.getProperty("os.arch");
        try (InputStream held = Native.class.getResourceAsStream("native/" + platform + "/" + name)) {
            if (held == null) {
                throw new UnsatisfiedLinkError(
                    "this jar has no " + name + " for " + platform + "; name one with -Drankope.library=FILE");
            }
            Path folder = Files.createTempDirectory("rankope"), file = folder.resolve(name);
            try {
                Files.copy(held, file, StandardCopyOption.REPLACE_EXISTING);
                return SymbolLookup.libraryLookup(file, Arena.global());
            } finally {
                Files.deleteIfExists(file);
                Files.delete(folder);
            }
        } catch (IOException failure) {
            throw new UncheckedIOException("rankope could not unpack its library", failure);
        }
    }

    /** Each parameter is a letter: p for a pointer, n for a size, i for 32 bits, and d for a double. */
    private static MethodHandle function(String name, String parameters, Linker.Option... options) {
        MemoryLayout[] layouts = parameters.chars().mapToObj(letter -> switch (letter) {
            case 'p' -> ADDRESS;
            case 'n' -> JAVA_LONG;
            case 'i' -> JAVA_INT;
            default -> JAVA_DOUBLE;
        }).toArray(MemoryLayout[]::new);
        MemorySegment address = LIBRARY.find("rankope_" + name)
            .orElseThrow(() -> new UnsatisfiedLinkError("the library is too old to have rankope_" + name));
        return Linker.nativeLinker().downcallHandle(address, FunctionDescriptor.of(JAVA_INT, layouts), options);
    }

    /** One that returns at once, and so may be given arrays on Java's heap. */
    private static MethodHandle quick(String name, String parameters) {
        return function(name, parameters, Linker.Option.critical(true));
    }

    /** A C function with all its arguments but the error. */
    interface Call {
        int with(MemorySegment error) throws Throwable;
    }

    /** Throws if the call fails. That changed nothing, so it is made again to learn why. */
    static void run(Call call) {
        int status = status(call, MemorySegment.NULL);
        if (status != 0) throw explain(call, status);
    }

    static int status(Call call, MemorySegment error) {
        try {
            return call.with(error);
        } catch (RuntimeException | Error failure) {
            throw failure;
        } catch (Throwable failure) {
            throw new AssertionError("a C function throws nothing", failure);
        }
    }

    private static RankopeException explain(Call call, int status) {
        try (Arena arena = Arena.ofConfined()) {
            MemorySegment error = arena.allocate(ERROR_BYTES, 8);
            status(call, error);
            return new RankopeException(status, error.getString(MESSAGE));
        }
    }

    static MemorySegment utf8(String text) {
        return MemorySegment.ofArray(text.getBytes(StandardCharsets.UTF_8));
    }

    static MemorySegment copy(Arena arena, MemorySegment from) {
        return arena.allocate(from.byteSize(), 8).copyFrom(from);
    }
}
