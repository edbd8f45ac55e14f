using System.Buffers;
using System.Runtime.CompilerServices;

namespace ActorEtl.Shared.Rows;

/// <summary>
/// Rents arrays. The shared pool keeps one of each size for every thread, which is too many of the size of a batch.
/// </summary>
internal static class Pool<T>
    where T : unmanaged
{
    private const int LargeBytes = 1 << 19;

    private static readonly ArrayPool<T> Large = ArrayPool<T>.Create(
        2 * Limits.BatchBytes / Unsafe.SizeOf<T>(), maxArraysPerBucket: 16);

    public static T[] Rent(int length) => For(length).Rent(length);

    public static void Return(T[] array) => For(array.Length).Return(array);

    // By the length that an array will have, so that it goes back to where it came from.
    private static ArrayPool<T> For(int length) =>
        System.Numerics.BitOperations.RoundUpToPowerOf2((ulong)length) * (ulong)Unsafe.SizeOf<T>() >= LargeBytes
            ? Large
            : ArrayPool<T>.Shared;
}
