package rankope;

import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.Function;

/** A click model from {@code rankope fit --save}. Any number of threads may share it. */
public final class Model implements AutoCloseable {
    private final Arena arena = Arena.ofShared();
    /** C reaches the bytes through a struct, where Java cannot see that they are in use. */
    private final ReadWriteLock lock = new ReentrantReadWriteLock();
    private final MemorySegment bytes;
    final int contextWidth, featureWidth;

    private Model(byte[] saved) {
        try (Arena call = Arena.ofConfined()) {
            bytes = Native.copy(arena, MemorySegment.ofArray(saved));
            Struct info = Struct.MODEL_INFO.in(call);
            Native.run(error -> (int) Native.MODEL_CHECK.invokeExact(bytes, bytes.byteSize(), info.memory(), error));
            contextWidth = (int) info.get("context_width");
            featureWidth = (int) info.get("feature_width");
        } catch (RuntimeException | Error failure) {
            arena.close();
            throw failure;
        }
    }

    /** Copies saved bytes, and refuses any that are damaged. */
    public static Model load(byte[] saved) {
        return new Model(saved);
    }

    /** Looks up a feature column by name. Do so once for each model. {@code rankope describe} lists them. */
    public Column column(String name) {
        MemorySegment text = Native.utf8(name), column = MemorySegment.ofArray(new long[Native.COLUMN_BYTES / 8]);
        return use(own -> {
            Native.run(error ->
                (int) Native.MODEL_COLUMN.invokeExact(own, own.byteSize(), text, text.byteSize(), column, error));
            return new Column(this, column);
        });
    }

    <T> T use(Function<MemorySegment, T> call) {
        lock.readLock().lock();
        try {
            if (!arena.scope().isAlive()) throw new IllegalStateException("the model is closed");
            return call.apply(bytes);
        } finally {
            lock.readLock().unlock();
        }
    }

    /** Frees it, once the calls under way have ended. Any later call that needs it throws {@link IllegalStateException}. */
    @Override
    public void close() {
        lock.writeLock().lock();
        try {
            if (arena.scope().isAlive()) arena.close();
        } finally {
            lock.writeLock().unlock();
        }
    }
}
